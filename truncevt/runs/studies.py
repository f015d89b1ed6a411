"""Simulation studies."""

import os
import re
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import pandas as pd

from truncevt.errors import warn
from truncevt.io import write_csv
from truncevt.runs.design import read_design
from truncevt.runs.finished import Study
from truncevt.runs.runner import Runner
from truncevt.runs.store import RESULTS, Store, claim


def study(
    design: str | os.PathLike[str] | Mapping[str, Any] | None = None,
    *,
    output: str | os.PathLike[str] | None = None,
    plots: bool = True,
    jobs: int | None = None,
    scheduler: Any = None,
    time_limit: float | None = None,
    retry_failed: bool = False,
    restart: bool = False,
    progress: Callable[[float], None] | None = None,
    **keys: Any,
) -> Study:
    """Score estimators and truncation tests on simulated samples.

    Parameters
    ----------
    design, **keys
        A TOML file or a mapping, and keywords that add to it or replace its keys: distributions,
        truncation, sizes, k, estimators, tests, quantiles, repetitions, level, alpha, seed, rho,
        prior and engine.
    output
        A folder for results.csv and the plots. Work is saved there as it ends, and the same call
        resumes it.
    plots
        Whether to draw the grids of plots in the folder.
    jobs, scheduler, time_limit, retry_failed, restart, progress
        As in `batch`. The time limit is for one estimator on one sample.

    Examples
    --------
    >>> import truncevt as te
    >>> pareto = {"family": "pareto", "xi": 0.5}
    >>> found = te.study(distributions=pareto, sizes=200, k=50, estimators=["hill", "moment"])
    >>> found.to_frame()["estimator"].unique().tolist()
    ['hill', 'moment']
    """
    runner = Runner(jobs, scheduler, time_limit)
    plan = read_design(design, keys)
    with claim(
        output,
        {"kind": "study", "settings": plan.settings()},
        time_limit=time_limit,
        retry_failed=retry_failed,
        restart=restart,
    ) as store:
        store.fill(runner, plan, plan.tasks(), progress)
        result = Study.from_store(store, None if output is None else store.folder)
        if output is not None:
            with store.writing(RESULTS) as path:
                write_csv(result.to_frame(), path)
        store.mark(finished=True)
        if output is not None and plots:
            _draw(result, store)
    warn(result.warnings)
    return result


def _pictures(table: pd.DataFrame) -> Iterator[tuple[str, str]]:
    for quantity, rows in table.groupby("quantity", sort=False):
        if quantity == "xi":
            wanted = ["mean", "mse", "coverage"]
            wanted += ["failed"] if rows["failed"].any() else []
        elif quantity in ("p_value", "p_truncated"):
            wanted = ["mean", "rejection"]
        else:
            wanted = ["median", "coverage"]
            wanted *= bool(re.fullmatch(r"(parent_)?q[\d.e/n()-]+", quantity))
        yield from ((quantity, score) for score in wanted if rows[score].notna().any())


def _draw(result: Study, store: Store) -> None:
    import matplotlib.pyplot as plt

    for quantity, score in _pictures(result.to_frame()):
        name = f"plots/{re.sub(r'[/()]+', '_', quantity)}-{score}.png"
        if not (store.folder / name).exists():
            figure = result.plot(quantity, score)
            with store.writing(name) as path:
                figure.savefig(path, format="png", dpi=110)
            plt.close(figure)
