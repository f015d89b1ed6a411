"""A run's folder: what was asked in run.json, and each finished task in tasks.sqlite."""

import json
import math
import os
import re
import sqlite3
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from functools import lru_cache
from pathlib import Path, PurePath
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple
from urllib.parse import quote

from filelock import FileLock, Timeout

from truncevt import __version__
from truncevt.errors import CodedWarning, InputError
from truncevt.runs.identity import differences
from truncevt.runs.runner import Runner
from truncevt.runs.tasks import Outcome, Task, Work

FORMAT = 1
MANIFEST, TASKS, LOCK, RESULTS, INDEX = (
    "run.json",
    "tasks.sqlite",
    ".truncevt.lock",
    "results.csv",
    "index.html",
)
_PARTIAL = ".truncevt.partial"
# What macOS and Windows leave in any folder that someone has looked at.
_CLUTTER = re.compile(r"\.DS_Store|\.localized|\._.*|Thumbs\.db|desktop\.ini", re.I)
_SCHEMA = """
CREATE TABLE IF NOT EXISTS tasks (
    position INTEGER PRIMARY KEY, ok INTEGER NOT NULL, version TEXT NOT NULL, time_limit REAL,
    label TEXT NOT NULL, message TEXT NOT NULL, record TEXT NOT NULL, numbers BLOB NOT NULL
);
CREATE TABLE IF NOT EXISTS files (path TEXT PRIMARY KEY) WITHOUT ROWID;
"""


# A study's repetitions share one record, and are read many times.
_parsed = lru_cache(maxsize=4)(json.loads)


class Stored(NamedTuple):
    position: int
    ok: bool
    label: dict[str, Any]
    message: str
    record: Any
    numbers: bytes


def read_manifest(folder: Path) -> dict[str, Any]:
    try:
        manifest = json.loads((folder / MANIFEST).read_text(encoding="utf-8"))
        number = manifest["truncevt_format"]
        if number <= FORMAT and {"kind", "settings", "finished"} <= manifest.keys():
            return manifest
        if number <= FORMAT:
            raise KeyError("settings")
    except (OSError, ValueError, KeyError, TypeError):
        raise InputError(
            f"{folder} is not the folder of a batch or study: it has no {MANIFEST} of truncevt's. "
            "For a new run, give a new or empty folder."
        ) from None
    raise InputError(
        f"{folder} was written by truncevt {manifest.get('version')} in format {number}; this "
        f"is truncevt {__version__}, which reads up to format {FORMAT}. Upgrade truncevt."
    )


class Store:
    """An open folder. Only the process that holds its lock writes to it."""

    def __init__(self, folder: Path, manifest: dict[str, Any], db: sqlite3.Connection) -> None:
        self.folder, self.manifest, self._db = folder, manifest, db

    def rows(self, start: int = 0, stop: int = 2**62, *, failed: bool = False) -> Iterator[Stored]:
        """The finished tasks with positions in a range, in order, one at a time."""
        query = (
            "SELECT position, ok, label, message, record, numbers FROM tasks "
            "WHERE position >= ? AND position < ? AND ok <= ? ORDER BY position"
        )
        for position, ok, label, message, record, numbers in self._db.execute(
            query, (start, stop, not failed)
        ):
            texts = json.loads(label), _parsed(message), _parsed(record)
            yield Stored(position, bool(ok), *texts, numbers)

    def counts(self) -> tuple[int, int]:
        """How many tasks are finished, and how many of those failed."""
        return self._db.execute("SELECT count(*), coalesce(sum(NOT ok), 0) FROM tasks").fetchone()

    def version_warnings(self) -> list[str]:
        versions = [row[0] for row in self._db.execute("SELECT DISTINCT version FROM tasks")]
        if len(versions) < 2:
            return []
        text = (
            f"These results come from several versions of truncevt ({', '.join(sorted(versions))})"
            ", whose numbers may differ. Use --restart (restart=True) for one version throughout."
        )
        return [CodedWarning("mixed-versions", text)]

    def fill(
        self,
        runner: Runner,
        work: Work,
        tasks: Iterable[Task],
        progress: Callable[[float], None] | None,
    ) -> None:
        """Run and save the tasks that are not here yet."""
        done = 0.0

        def advance(task: Task) -> None:
            nonlocal done
            done += task.share
            if progress:
                progress(min(done, 1.0))

        def save(task: Task, outcome: Outcome) -> None:
            self._save(task, outcome)
            advance(task)

        def pending() -> Iterator[Task]:
            query = "SELECT 1 FROM tasks WHERE position = ?"
            for task in tasks:
                if self._db.execute(query, (task.position,)).fetchone():
                    advance(task)
                elif isinstance(task.payload, Outcome):
                    save(task, task.payload)
                else:
                    yield task

        if not self.manifest["finished"]:
            runner.run(work, pending(), save)

    def _save(self, task: Task, outcome: Outcome) -> None:
        for file in filter(None, (outcome.page, outcome.plot)):
            with self.writing(file.name) as path:
                path.write_bytes(file.content)
        texts = map(json.dumps, (task.label, outcome.message, outcome.record))
        self._db.execute(
            "INSERT INTO tasks VALUES (?, ?, ?, ?, ?, ?, ?, ?)",
            (
                task.position,
                outcome.ok,
                outcome.version,
                outcome.time_limit,
                *texts,
                outcome.numbers,
            ),
        )

    @contextmanager
    def writing(self, name: str) -> Iterator[Path]:
        """A path to write, which takes the place of `name` in the folder when it is complete."""
        target = self.folder / name
        self._db.execute("INSERT OR IGNORE INTO files VALUES (?)", (name,))
        target.parent.mkdir(exist_ok=True)
        with _replacing(target) as partial:
            yield partial

    def mark(self, *, finished: bool) -> None:
        self.manifest["finished"] = finished
        _write_manifest(self.folder, self.manifest)

    def forget(self, condition: str, *values: Any) -> None:
        """Drop some tasks, to be done again, and the tables and plots made from them."""
        if self._db.execute(f"SELECT 1 FROM tasks WHERE {condition}", values).fetchone():
            self.mark(finished=False)
            _remove(self.folder, [RESULTS, INDEX, *_written(self._db, "plots/%")])
            self._db.execute(f"DELETE FROM tasks WHERE {condition}", values)


@contextmanager
def _replacing(target: Path) -> Iterator[Path]:
    """Unlike `io.replacing`, under one name, so that killed runs leave nothing to pile up."""
    partial = target.with_name(_PARTIAL)
    try:
        yield partial
        with open(partial, "rb+") as file:
            os.fsync(file.fileno())
        os.replace(partial, target)
    finally:
        partial.unlink(missing_ok=True)


def _write_manifest(folder: Path, manifest: dict[str, Any]) -> None:
    with _replacing(folder / MANIFEST) as partial:
        partial.write_text(json.dumps(manifest, indent=1) + "\n", encoding="utf-8")


@contextmanager
def _explained(folder: Path) -> Iterator[None]:
    try:
        yield
    except sqlite3.OperationalError as error:
        raise InputError(
            f"Cannot use {folder / TASKS}: {error}. Check the disk's space and your rights, and "
            "that no other program has the file open; the same command then resumes."
        ) from error
    except sqlite3.DatabaseError as error:
        raise InputError(
            f"{folder / TASKS} is damaged ({error}). Use --restart (restart=True) to begin again."
        ) from error
    except OSError as error:
        raise InputError(f"Cannot write in {folder}: {error.strerror or error}.") from error


def read_only_address(path: PurePath) -> str:
    """SQLite refuses a host in a URI, so a network drive's //server/share goes in its path."""
    text = path.as_posix().replace("//?/UNC/", "//", 1).removeprefix("//?/")
    root = "" if text.startswith("/") else "/"
    return f"file://{root}{quote(os.fsencode(text), safe='/:')}?mode=ro"


@contextmanager
def reading(folder: Path) -> Iterator[Store]:
    """A finished folder, which may be read-only."""
    manifest = read_manifest(folder)
    if not manifest["finished"]:
        raise InputError(f"The run in {folder} is not finished. Run its command again to resume.")
    address = read_only_address((folder / TASKS).absolute())
    with _explained(folder), closing(sqlite3.connect(address, uri=True)) as db:
        yield Store(folder, manifest, db)


def _check_ours(folder: Path) -> dict[str, Any] | None:
    """The manifest, or None where the folder is empty. Anything else is refused."""
    names = {entry.name for entry in folder.iterdir()} - {LOCK, _PARTIAL}
    if all(map(_CLUTTER.fullmatch, names)):
        return None
    return read_manifest(folder)


def _check_same(folder: Path, old: dict[str, Any], new: dict[str, Any]) -> None:
    changes = list(differences(old["settings"], new["settings"]))
    if old["kind"] != new["kind"]:
        changes = [f"it holds a {old['kind']}, not a {new['kind']}"]
    if changes:
        more = f"; and {len(changes) - 5} more" if len(changes) > 5 else ""
        raise InputError(
            f"{folder} holds results from other inputs or settings: {'; '.join(changes[:5])}{more}."
            " Give another folder, or --restart (restart=True) to discard those results."
        )


def _written(db: sqlite3.Connection, pattern: str) -> list[str]:
    return [name for (name,) in db.execute("SELECT path FROM files WHERE path LIKE ?", (pattern,))]


def _remove(folder: Path, names: Iterable[str]) -> None:
    for name in names:
        if (folder / name).parent.resolve().is_relative_to(folder.resolve()):
            (folder / name).unlink(missing_ok=True)


def _discard(folder: Path) -> None:
    """Remove the files that the run wrote, and no others."""
    with suppress(sqlite3.DatabaseError), closing(sqlite3.connect(folder / TASKS)) as db:
        db.execute("PRAGMA locking_mode = EXCLUSIVE")
        _remove(folder, _written(db, "%"))
    _remove(folder, [RESULTS, INDEX, f"{TASKS}-wal", f"{TASKS}-journal", TASKS])


@contextmanager
def _database(folder: Path) -> Iterator[sqlite3.Connection]:
    with closing(sqlite3.connect(folder / TASKS, isolation_level=None)) as db:
        # An exclusive write-ahead log needs no shared memory, so it works on a network disk.
        # Each insert then survives a kill, and a power cut loses only the last few.
        db.execute("PRAGMA locking_mode = EXCLUSIVE")
        db.execute("PRAGMA journal_mode = WAL")
        db.execute("PRAGMA synchronous = NORMAL")
        db.executescript(_SCHEMA)
        yield db
        db.execute("PRAGMA journal_mode = DELETE")


@contextmanager
def claim(
    output: str | os.PathLike[str] | None,
    run: dict[str, Any],
    *,
    time_limit: float | None = None,
    retry_failed: bool = False,
    restart: bool = False,
) -> Iterator[Store]:
    """Lock a folder and open it for a new run, or for the same run again.

    `run` has the manifest's `kind` and `settings`. With no `output`, the folder is a temporary one.
    """
    with ExitStack() as stack:
        if output is None:
            output = stack.enter_context(TemporaryDirectory(prefix="truncevt-"))
        folder = Path(output).expanduser().absolute()
        stack.enter_context(_explained(folder))
        if folder.exists() and not folder.is_dir():
            raise InputError(f"{folder} is a file. The output must be a folder.")
        folder.mkdir(parents=True, exist_ok=True)
        _check_ours(folder)
        try:
            stack.enter_context(FileLock(folder / LOCK, timeout=0))
        except Timeout:
            raise InputError(
                f"Another run is using {folder}. Wait for it to end, or give another folder."
            ) from None
        manifest = _check_ours(folder)
        if manifest is not None and restart:
            _write_manifest(folder, manifest | {"finished": False})
            _discard(folder)
            manifest = None
        if manifest is None:
            manifest = {"truncevt_format": FORMAT, "version": __version__, "finished": False, **run}
            _write_manifest(folder, manifest)
        _check_same(folder, manifest, run)
        store = Store(folder, manifest, stack.enter_context(_database(folder)))
        if manifest["finished"] and not store.counts()[0]:
            store.mark(finished=False)
        if retry_failed:
            store.forget("NOT ok")
        store.forget("time_limit < ?", math.inf if time_limit is None else time_limit)
        yield store
