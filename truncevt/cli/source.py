"""The options that say where a command's data are and how to take them."""

import dataclasses
import functools
import inspect
from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from truncevt.errors import InputError, check_choice

if TYPE_CHECKING:
    import pandas as pd

    from truncevt.sample import Sample


@dataclasses.dataclass(frozen=True)
class TableSource:
    """A file or an example, for commands that use several columns."""

    file: Annotated[str | None, Argument(help="The data file, or - for standard input.")] = None
    example: Annotated[str | None, Option(help="Use bundled data instead: danish.")] = None

    def table(self) -> "pd.DataFrame":
        import pandas as pd

        from truncevt import datasets

        if (self.file is None) == (self.example is None):
            raise InputError("Give one data file, - for standard input, or --example danish.")
        if self.file is None:
            return getattr(datasets, check_choice("example", self.example, datasets.__all__))()
        return pd.read_csv(self.file, float_precision="round_trip")


@dataclasses.dataclass(frozen=True)
class Source(TableSource):
    """One column of a file or an example."""

    column: Annotated[str | None, Option("--column", "-c", help="The column to study.")] = None

    def sample(self) -> "Sample":
        from truncevt.sample import prepare

        table = self.table()
        return prepare(table[self.column or table.columns[-1]])


def with_source(command: Callable[..., None]) -> Callable[..., None]:
    """Spread the fields of a command's first parameter, a dataclass, into its options."""
    first, *own = inspect.signature(command).parameters.values()
    shared = inspect.signature(first.annotation).parameters

    @functools.wraps(command)
    def spread(**given: Any) -> None:
        command(first.annotation(**{name: given.pop(name) for name in shared}), **given)

    parameters = [p.replace(kind=p.KEYWORD_ONLY) for p in (*own, *shared.values())]
    spread.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    spread.__annotations__ = {p.name: p.annotation for p in parameters}
    return spread
