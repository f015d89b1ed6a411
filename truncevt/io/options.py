"""How to read a file, where the file itself does not say."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, TypedDict

from truncevt.errors import InputError, check_choice, check_count, check_number
from truncevt.io.missing import MissingCodes
from truncevt.io.names import folded

ONE_COLUMN = ""
SPACES = " "
_SEPARATORS = {"tab": "\t", "\\t": "\t", "space": SPACES, "none": ONE_COLUMN}
_DECIMALS = {"point": ".", "dot": ".", "comma": ","}


class ReadOptions(TypedDict, total=False):
    """Keywords of `read` and `read_table`."""

    sheet: str | int | None
    decimal: str | None
    encoding: str | None
    sep: str | None
    header_row: int | None
    date_order: str | None
    max_mb: float | None
    na: Any


@dataclass(frozen=True)
class Settings:
    """Checked `ReadOptions`. None leaves the choice to the file.

    `wanted` are the columns that the caller has named, and `labels` those that must stay text.
    Without `all_columns`, other columns of text may be left unread.
    """

    sheet: str | int | None = None
    decimal: str | None = None
    encoding: str | None = None
    sep: str | None = None
    header_row: int | None = None
    date_order: str | None = None
    max_mb: float = 1024
    na: MissingCodes = field(default_factory=MissingCodes)
    wanted: tuple[str, ...] = ()
    labels: tuple[str, ...] = ()
    all_columns: bool = True

    @classmethod
    def checked(
        cls,
        options: ReadOptions,
        wanted: Iterable[str] = (),
        labels: Iterable[str] = (),
        *,
        all_columns: bool = True,
    ) -> "Settings":
        for name in options:
            check_choice("option", name, ["column", *ReadOptions.__annotations__])
        given: dict[str, Any] = {k: v for k, v in options.items() if v is not None}
        if "decimal" in given:
            given["decimal"] = _DECIMALS.get(str(given["decimal"]), given["decimal"])
            if given["decimal"] not in (".", ","):
                raise InputError(f"decimal must be '.' or ',', not {given['decimal']!r}.")
        if "sep" in given:
            sep = given["sep"] = _SEPARATORS.get(str(given["sep"]), given["sep"])
            if not isinstance(sep, str) or len(sep) > 1 or sep in ('"', "\n", "\r", "\0"):
                raise InputError(f"sep must be one character, tab, space or none, not {sep!r}.")
        if "header_row" in given:
            given["header_row"] = check_count("header_row", given["header_row"], least=0)
        if "date_order" in given:
            check_choice("date_order", given["date_order"], ["dmy", "mdy"])
        if "max_mb" in given:
            check_number("max_mb", given["max_mb"], above=0)
        if "na" in given:
            given["na"] = MissingCodes.checked(given["na"])
        return cls(**given, wanted=tuple(wanted), labels=tuple(labels), all_columns=all_columns)

    @property
    def needed(self) -> set[str]:
        """The folded names of the wanted columns, and of the parts of one like Year,Month,Day."""
        return {folded(part) for name in self.wanted for part in [name, *str(name).split(",")]}

    def is_named_by(self, cells: Sequence[Any]) -> bool:
        """Whether some columns are wanted, and all of them are among these names."""
        names = set(map(folded, cells))
        return bool(self.wanted) and all(
            folded(name) in names or set(map(folded, str(name).split(","))) <= names
            for name in self.wanted
        )

    @property
    def max_bytes(self) -> int:
        return int(self.max_mb * 2**20)

    def check_size(self, size: float, what: str) -> None:
        if size > self.max_bytes:
            raise InputError(
                f"{what} is past the limit of {self.max_mb:g} MB. Save only the columns that you "
                "need, or raise the limit with --max-mb if there is memory for it."
            )
