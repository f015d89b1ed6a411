"""The bytes of a local file or a stream, unpacked within a limit."""

import bz2
import gzip
import io
import lzma
import os
import re
import sys
import zipfile
import zlib
from pathlib import Path, PurePosixPath
from typing import Any

from truncevt.errors import InputError
from truncevt.io.names import find_name
from truncevt.io.options import Settings

LARGEST_RATIO = 200
_CHUNK = 2**20
_DEPTH = 3
_STREAMS: dict[bytes, Any] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d1AY": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}
_DAMAGE = (OSError, EOFError, ValueError, RuntimeError, zlib.error, lzma.LZMAError)
_NOT_DATA = re.compile(r"(^|/)(__MACOSX/|\.|readme|licen[cs]e)|\.(pdf|md|docx?|png)$", re.I)


def load(source: Any, settings: Settings) -> bytes | str:
    """All of a path, of "-" (standard input) or of an open file."""
    if isinstance(source, str) and source == "-":
        if sys.stdin is None or sys.stdin.isatty():
            raise InputError("Nothing is piped to standard input. Pipe data in, or name a file.")
        source = getattr(sys.stdin, "buffer", sys.stdin)
    if not hasattr(source, "read") and not isinstance(source, str | os.PathLike):
        raise InputError(f"Give a path, '-' or an open file, not {type(source).__name__}.")
    try:
        if hasattr(source, "read"):
            return _drain(source, settings)
        if re.match(r"\w{2,}://", str(source)):
            raise InputError(f"{source} is a URL. Only local files are read: download it first.")
        path = Path(os.path.expanduser(source))
        settings.check_size(path.stat().st_size, "The file")
        with path.open("rb") as file:
            return file.read() if path.is_file() else _drain(file, settings)
    except InputError:
        raise
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"Cannot read {source!s:.200}: {reason}.") from None


def local_path(source: Any) -> str | None:
    """The absolute path of a file that can be read a second time."""
    if not isinstance(source, str | os.PathLike) or source == "-":
        return None
    path = os.path.abspath(os.path.expanduser(source))
    return path if os.path.isfile(path) and not path.startswith("/dev/") else None


def _drain(stream: Any, settings: Settings, packed: io.BytesIO | None = None) -> Any:
    chunks, size = [], 0
    while chunk := stream.read(_CHUNK):
        chunks.append(chunk)
        size += len(chunk)
        if packed is None:
            settings.check_size(size, "The input")
        else:
            _check_unpacked(size, packed.tell(), settings)
    return chunks[0][:0].join(chunks) if chunks else b""


def _check_unpacked(size: int, packed: int, settings: Settings) -> None:
    settings.check_size(size, "What the archive unpacks to")
    # No measurements pack this well, so there is no need to go on to the limit.
    if size > settings.max_bytes / 8 and size > LARGEST_RATIO * packed:
        raise InputError(
            f"The archive unpacks to over {LARGEST_RATIO} times its size, and past the limit of "
            f"{settings.max_mb / 8:g} MB for such archives. Unpack it yourself, or raise --max-mb."
        )


def unpack(data: bytes, settings: Settings) -> tuple[bytes, bool]:
    """What is inside any gzip, bzip2, xz or zip, and whether `sheet` chose it from a zip."""
    chosen = False
    try:
        for _ in range(_DEPTH + 1):
            opener = next((o for magic, o in _STREAMS.items() if re.match(magic, data)), None)
            if opener is not None:
                packed = io.BytesIO(data)
                with opener(packed) as stream:
                    data = _drain(stream, settings, packed)
            elif data.startswith((b"PK\x03\x04", b"PK\x05\x06")):
                with zipfile.ZipFile(io.BytesIO(data)) as archive:
                    if {"xl/workbook.xml", "xl/workbook.bin", "content.xml"} & {
                        *archive.namelist()
                    }:
                        size = sum(member.file_size for member in archive.infolist())
                        _check_unpacked(size, len(data), settings)
                        return data, chosen
                    member, chosen = _member(archive, settings)
                    _check_unpacked(member.file_size, member.compress_size, settings)
                    with archive.open(member) as stream:
                        data = _drain(stream, settings)
            else:
                return data, chosen
    except InputError:
        raise
    except (*_DAMAGE, zipfile.BadZipFile) as error:
        raise InputError(f"The archive is damaged or locked: {error}.") from None
    raise InputError(f"The archive is packed more than {_DEPTH} deep. Unpack it yourself.")


def _member(archive: zipfile.ZipFile, settings: Settings) -> tuple[zipfile.ZipInfo, bool]:
    files = [m for m in archive.infolist() if m.file_size and not _NOT_DATA.search(m.filename)]
    if not files:
        raise InputError("The zip archive holds no data file.")
    if len(files) == 1:
        return files[0], False
    names = [PurePosixPath(member.filename).name for member in files]
    if len(set(names)) < len(names):
        names = [member.filename for member in files]
    if settings.sheet is None:
        raise InputError(
            f"The zip archive holds {len(files)} files: {', '.join(map(repr, names[:20]))}. "
            "Choose one with --sheet."
        )
    return files[find_name("file", settings.sheet, names)], True
