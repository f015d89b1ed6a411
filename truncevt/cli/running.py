"""What `batch` and `study` share."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

from typer import Exit, Option

from truncevt.cli import output

Jobs = Annotated[
    int | None, Option("--jobs", "-j", help="Processes to use; one for each core if not given.")
]
Scheduler = Annotated[
    str | None, Option(metavar="ADDRESS", help="Run on the Dask cluster with this scheduler.")
]
TimeLimit = Annotated[
    float | None,
    Option("--time-limit", "--timeout", metavar="SECONDS", help="Stop any one fit after this."),
]
RetryFailed = Annotated[bool, Option("--retry-failed", help="Do the folder's failed fits again.")]
Restart = Annotated[bool, Option("--restart", help="Discard the folder's results first.")]

_INTERRUPTED = 130


@contextmanager
def resumable(description: str, folder: Path) -> Iterator[Callable[[float], None]]:
    """A progress bar that follows the share of the work done, and a word after Ctrl-C."""
    try:
        with output.progress(description) as report:
            yield report
    except KeyboardInterrupt:
        print(
            f"Stopped. Finished work is saved in {folder}; the same command resumes "
            "(without --restart).",
            file=sys.stderr,
        )
        raise Exit(_INTERRUPTED) from None
