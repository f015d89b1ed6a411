"""What the runner hands to a worker, and what comes back."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

from truncevt import __version__
from truncevt.errors import CodedWarning, EngineError, InputError, TailWarning


class Task(NamedTuple):
    """One piece of work, which is the same wherever and whenever it runs.

    `position` is its place in the run's order, `label` the JSON that names it in the store,
    and `share` its part of the whole run, for progress. A payload that is an `Outcome` is
    saved as it is.
    """

    position: int
    label: dict[str, Any]
    payload: Any
    share: float


class Page(NamedTuple):
    """A file for the run's folder, which the worker may not be able to reach."""

    name: str
    content: bytes


@dataclass(frozen=True)
class Outcome:
    """A task's result: JSON in `record`, float64 in `numbers`, and perhaps files to save.

    `time_limit` is set where that limit stopped the task.
    """

    ok: bool = True
    message: str = ""
    record: Any = None
    numbers: bytes = b""
    page: Page | None = None
    plot: Page | None = None
    time_limit: float | None = None
    version: str = field(default=__version__)

    @classmethod
    def from_error(cls, error: BaseException) -> "Outcome":
        ours = isinstance(error, InputError | EngineError)
        return cls(ok=False, message=str(error) if ours else f"{type(error).__name__}: {error}")


@contextmanager
def recorded_warnings() -> Iterator[list[str]]:
    """A list that holds, after the block, each `TailWarning` issued in it.

    It also hears other threads and a user's own estimator, and so is for a worker's process only.
    """
    messages: list[str] = []
    with warnings.catch_warnings(record=True) as issued:
        warnings.simplefilter("always", TailWarning)
        yield messages
    ours = [w.message for w in issued if isinstance(w.message, TailWarning)]
    messages += dict.fromkeys(CodedWarning(warning.code, str(warning)) for warning in ours)


class Work(Protocol):
    """What is done to every task of a run."""

    def warm_up(self) -> None:
        """Pay for imports and compiling before a time limit starts to count."""

    def __call__(self, payload: Any) -> Outcome: ...
