"""The options that say where a command's data are and how to take them."""

import dataclasses
import functools
import inspect
import os
import sys
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option
from typer.core import TyperCommand

from truncevt.cli.options import number_or_word, numbers
from truncevt.errors import InputError, check_choice

if TYPE_CHECKING:
    import pandas as pd

    from truncevt.data import History, Sample


@dataclasses.dataclass(frozen=True)
class TableSource:
    """A file or an example, for commands that use several columns."""

    file: Annotated[str | None, Argument(help="The data file, or - for standard input.")] = None
    example: Annotated[str | None, Option(help="Use bundled data instead: danish.")] = None
    sheet: Annotated[str | None, Option(help="A sheet's name or number, or a file in a zip.")] = (
        None
    )
    decimal: Annotated[
        str | None, Option(help="The decimal mark, '.' or ',', if 1,234 is unclear.")
    ] = None
    encoding: Annotated[str | None, Option(help="The text's encoding, such as cp1252.")] = None
    sep: Annotated[str | None, Option(help="The separator: a character, tab, space or none.")] = (
        None
    )
    header_row: Annotated[int | None, Option(help="The header's row, from 1; 0 if none.")] = None
    date_order: Annotated[str | None, Option(help="dmy or mdy, if 01/02/2024 is unclear.")] = None
    max_mb: Annotated[float | None, Option(help="The most that is read; 1024 unless given.")] = None
    na: Annotated[
        str | None,
        Option(metavar="CODES", help="Numbers, words or flags that mean missing: -999,Ice,*E."),
    ] = None

    def _data(self) -> Any:
        if (self.file is None) == (self.example is None):
            raise InputError("Give one data file, - for standard input, or --example danish.")
        if self.file is not None:
            return self.file
        from truncevt import datasets

        return getattr(datasets, check_choice("example", self.example, datasets.__all__))()

    def _reading(self) -> dict[str, Any]:
        from truncevt.io.options import ReadOptions

        return {name: getattr(self, name) for name in ReadOptions.__annotations__}


def _per_row(text: str) -> Any:
    return Option(metavar="COLUMN|NUMBER", help=text)


@dataclasses.dataclass(frozen=True)
class RowSource(TableSource):
    """A table, and what is known of each row.

    A field, here or in a subclass, that has the name of a data option is passed on as that option.
    """

    limit: Annotated[str | None, _per_row("A value that reaches this may have been larger.")] = None
    censored: Annotated[
        bool | None,
        Option(
            "--censored/--not-censored",
            help="Whether the extreme value is a limit; by default a pile there decides. Or "
            "--censored COLUMN, which says so of each row: 1 or 0, true or false, yes or no.",
        ),
    ] = None
    censored_column: Annotated[str | None, Option(hidden=True)] = None
    at_most: Annotated[str | None, _per_row("The true value is between the row's and this.")] = None
    recorded_above: Annotated[
        str | None, _per_row("A smaller value would have gone unrecorded, as under a deductible.")
    ] = None
    recorded_below: Annotated[
        str | None, _per_row("A larger value would have gone unrecorded.")
    ] = None
    weights: Annotated[str | None, _per_row("How many times the row counts.")] = None
    step: Annotated[
        float | None, Option(help="The unit of rounding, or 0 for none; found unless given.")
    ] = None

    def data_options(self) -> dict[str, Any]:
        """Those that were given. A per-row one is still text: a column's name, or a number."""
        from truncevt.data import DATA_OPTIONS

        given = {name: getattr(self, name, None) for name in DATA_OPTIONS}
        if self.censored_column is not None:
            if self.censored is not None:
                raise InputError("Give one of --censored COLUMN, --censored and --not-censored.")
            given["censored"] = self.censored_column
        if given["decluster"] is not None:
            given["decluster"] = number_or_word(given["decluster"])
        if given["history"] is not None:
            given["history"] = _history(given["history"])
        return {name: value for name, value in given.items() if value is not None}

    def table_with_options(
        self, response: str, columns: Iterable[str] | None = None, *, text: Iterable[str] = ()
    ) -> tuple["pd.DataFrame", dict[str, Any]]:
        """Those columns, and the data options; a per-row one is an array or a number."""
        from truncevt.data.values import NOTES
        from truncevt.io.row_options import given_as_text, read_table_with_options

        given = self.data_options()
        frame, found = read_table_with_options(
            self._data(), response, columns, given_as_text(given), text=text, **self._reading()
        )
        tell(frame.attrs[NOTES])
        return frame, given | found


@dataclasses.dataclass(frozen=True)
class ResponseSource(RowSource):
    """With the data options that a regression's response takes too."""

    tail: Annotated[str, Option(help="The tail to study: upper or lower.")] = "upper"
    log_base: Annotated[float | None, Option(help="The values are logarithms to this base.")] = None
    dates: Annotated[
        str | None,
        Option(
            metavar="COLUMN",
            help="Dates, for return periods in years; or several columns, as in Year,Month,Day.",
        ),
    ] = None
    per_year: Annotated[float | None, Option(help="Values a year, if there are no dates.")] = None
    record_years: Annotated[float | None, Option(help="How long the record was kept.")] = None
    returns: Annotated[
        str | None, Option(help="log or simple: the values are prices; study their returns.")
    ] = None


@dataclasses.dataclass(frozen=True)
class Source(ResponseSource):
    """One column of a file or an example."""

    column: Annotated[str | None, Option("--column", "-c", help="The column to study.")] = None
    history: Annotated[
        str | None,
        Option(
            metavar="YEARS:LEVEL:PEAKS",
            help="In so many further years only these peaks passed the level: 150:900:1210,980.",
        ),
    ] = None
    decluster: Annotated[
        str | None,
        Option(
            metavar="RUN",
            help="Keep cluster peaks. RUN is a duration such as 72h, or days; without dates, "
            "values. 0 takes the values as independent.",
        ),
    ] = None
    decluster_threshold: Annotated[
        float | None, Option(help="Values beyond this belong to clusters.")
    ] = None
    year_start: Annotated[
        int | None,
        Option(metavar="MONTH", help="The month that starts a year; 10 for water years."),
    ] = None

    def values(self) -> tuple["pd.Series", dict[str, Any]]:
        """The column in the file's order, and its data options as a fit takes them."""
        from truncevt.io.row_options import given_as_text, read_with_options

        given = self.data_options()
        dates = given.pop("dates", None)
        values, found = read_with_options(
            self._data(), self.column, given_as_text(given), dates=dates, **self._reading()
        )
        return values, given | found

    def sample(self, threshold: Any = None, *, anchored: bool = True) -> "Sample":
        """Declustering keeps every peak beyond the command's `threshold`; see `prepare`."""
        from truncevt.data import prepare

        values, options = self.values()
        sample = prepare(values, threshold=threshold, anchored=anchored, **options)
        tell(sample.notes)
        return sample


@dataclasses.dataclass(frozen=True)
class Sources(Source):
    """Several files and columns."""

    file: Annotated[
        list[str] | None, Argument(metavar="FILES...", help="Data files, or - for standard input.")
    ] = None  # type: ignore[assignment]
    column: Annotated[
        list[str] | None, Option("--column", "-c", help="A column to study; repeat for several.")
    ] = None  # type: ignore[assignment]

    def keywords(self) -> dict[str, Any]:
        data = self.file if self.file and self.example is None else self._data()
        return {"data": data, "column": self.column} | self._reading() | self.data_options()


def _history(text: str) -> "History":
    from truncevt.data import History

    parts = [numbers("--history", part) for part in text.split(":")]
    if len(parts) not in (2, 3) or len(parts[0]) != 1 or len(parts[1]) != 1:
        raise InputError(
            "--history takes YEARS:LEVEL:PEAKS, such as 150:900:1210,980, or 150:900 if nothing "
            f"passed the level; not {text!r}."
        )
    return History(parts[0][0], parts[1][0], parts[2] if len(parts) == 3 else ())


def _names_a_column(word: str) -> bool:
    path = os.path.expanduser(word)
    return not word.startswith("-") and (os.path.isdir(path) or not os.path.exists(path))


class DataCommand(TyperCommand):
    """Lets `--censored` stand alone or take a column. An option or a file after it is no column."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        words = list(args)
        for at, word in enumerate(args[: args.index("--")] if "--" in args else args):
            flag, equals, column = word.partition("=")
            followed = at + 1 < len(args) and _names_a_column(args[at + 1])
            if flag == "--censored" and (equals or followed):
                words[at] = f"--censored-column{equals}{column}"
        return super().parse_args(ctx, words)


def tell(notes: Iterable[str]) -> None:
    for note in notes:
        print(f"Note: {note}", file=sys.stderr)


def protect_input(file: str | list[str] | None, output: Any) -> None:
    if file and os.path.exists(output):
        for name in [file] if isinstance(file, str) else file:
            if os.path.exists(name) and os.path.samefile(name, output):
                raise InputError(f"The output {output} is the data file. Give it another name.")


def with_source(command: Callable[..., None]) -> Callable[..., None]:
    """Spread the fields of a command's `source`, and of any other dataclass, into its options."""
    declared = inspect.signature(command).parameters.values()
    own = [p for p in declared if not dataclasses.is_dataclass(p.annotation)]
    groups = {p: inspect.signature(p.annotation).parameters for p in declared if p not in own}

    @functools.wraps(command)
    def spread(**given: Any) -> None:
        for value in given.values():
            if isinstance(value, os.PathLike):
                protect_input(given["file"], value)
        for group, fields in groups.items():
            given[group.name] = group.annotation(**{name: given.pop(name) for name in fields})
        command(**given)

    shared = [p for fields in reversed(groups.values()) for p in fields.values()]
    parameters = [p.replace(kind=p.KEYWORD_ONLY) for p in (*own, *shared)]
    spread.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    spread.__annotations__ = {p.name: p.annotation for p in parameters}
    return spread
