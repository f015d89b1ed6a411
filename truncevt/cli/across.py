"""What the commands that work across k share."""

from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from truncevt.cli import options
from truncevt.errors import InputError, check_choice

if TYPE_CHECKING:
    import pandas as pd

K = Annotated[
    str | None,
    Option("--k", "-k", help="100, a list 10,20,50, a range 10:200 or 10:200:5, or all."),
]
Thresholds = Annotated[str | None, Option(help="One or several thresholds, in place of --k.")]
Against = Annotated[str, Option(help="The plot's horizontal axis: k, threshold or log-k.")]

FEW_K = 12


def _ranks(part: str, n: int) -> range:
    ends = [int(end) for end in part.split(":")]
    if len(ends) == 1:
        ends *= 2
    start, stop, step = ends if len(ends) == 3 else (*ends, 1)
    if stop < start or step < 1:
        raise ValueError
    # One step past the sample is enough to be refused, however far the range was to run.
    return range(start, min(stop, max(start, n) + step - 1) + 1, step)


def chosen_k(k: str | None, threshold: str | None, n: int) -> dict[str, Any]:
    """The `k` and `threshold` keywords. A range includes both its ends."""
    ranks: list[int] | str | None = k
    if k is not None and k != "all":
        try:
            ranks = [rank for part in k.split(",") for rank in _ranks(part, n)]
        except ValueError:
            raise InputError(
                "--k takes a whole number, a list such as 10,20,50, a rising range such as 10:200 "
                f"or 10:200:5, or all; not {k!r}."
            ) from None
    return {"k": ranks, "threshold": options.numbers("--threshold", threshold) or None}


def words(text: str | None) -> list[str]:
    return [word.strip() for word in (text or "").split(",") if word.strip()]


def check_against(against: str) -> None:
    check_choice("axis", against, ("k", "threshold", "log-k"))


def handful(frame: "pd.DataFrame", by: str) -> tuple["pd.DataFrame", str]:
    """The rows to print, and a sentence if some are left out. All groups of `by` share their k."""
    import numpy as np

    if frame["k"].nunique() <= FEW_K:
        return frame, ""
    k = min((group.unique() for _, group in frame.groupby(by)["k"]), key=len)
    rounds = np.outer(10 ** np.arange(10), [1, 2, 5]).ravel()
    rounds = rounds[(rounds >= max(10, k[0])) & (rounds <= k[-1])]
    if len(rounds) < 4:
        rounds = np.linspace(k[0], k[-1], 5)
    shown = np.unique([k[np.abs(k - near).argmin()] for near in rounds[:: len(rounds) // 9 + 1]])
    hint = (
        f"Showing {len(shown)} of {frame['k'].nunique()} values of k. "
        "Choose with --k, or get them all with --json or -o FILE.csv."
    )
    return frame[frame["k"].isin(shown)], hint
