"""One command over many files, columns or groups."""

import itertools
import os
import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any

from truncevt.data import DataOptions
from truncevt.data.dates import run_length
from truncevt.data.options import lists_data_options
from truncevt.data.prices import RETURNS
from truncevt.data.timing import check_year_start
from truncevt.errors import (
    InputError,
    as_list,
    check_choice,
    check_number,
    check_probability,
    check_seed,
    warn,
)
from truncevt.io.options import ReadOptions, Settings
from truncevt.io.row_options import given_as_text
from truncevt.runs import tables
from truncevt.runs.commands import COMMANDS
from truncevt.runs.finished import Batch
from truncevt.runs.fits import Fitting
from truncevt.runs.identity import describe, seed_for
from truncevt.runs.runner import Runner
from truncevt.runs.series import FileSource, FrameSource, Selection, find_sources
from truncevt.runs.store import claim
from truncevt.runs.tasks import Outcome, Task

_LEADING = ["source", "column", "group", "status", "message"]


@lists_data_options
def batch(
    data: Any,
    column: str | Iterable[str] | None = None,
    *,
    by: str | Iterable[str] | None = None,
    command: str = "analyze",
    output: str | os.PathLike[str] | None = None,
    reports: bool = False,
    dates: str | Iterable[str] | None = None,
    seed: int = 0,
    jobs: int | None = None,
    scheduler: Any = None,
    time_limit: float | None = None,
    retry_failed: bool = False,
    restart: bool = False,
    progress: Callable[[float], None] | None = None,
    **options: Any,
) -> Batch:
    """Run one command on every series. A series that fails is one failed row.

    Parameters
    ----------
    data
        A data frame, a file, or several files.
    column, by, dates
        The column or columns to study, those whose values split the rows into groups, and the
        one or several that hold dates.
    command
        "analyze", "compare", "test", "fit", "maxima", "peaks", "point-process", "mixture" or
        "regress". For "regress", `column` is the response.
    output
        A folder for results.csv. Work is saved there as it ends, and the same call resumes it.
    reports
        Also write a report for each series (and, but for "analyze", its plot) and
        index.html.
    seed
        Each series' seed comes from this one and from the names of its file, column and group.
    jobs
        How many processes to use; by default one for each core.
    scheduler
        A Dask client or a scheduler's address, to use in place of local processes.
    time_limit
        The seconds after which a series is stopped.
    retry_failed, restart
        Do the folder's failed series again; or discard all its results first.
    progress
        Called with the share of the work that is done.
    **options
        The command's own, those of `read`, and `quantiles`, `exceedances` and `return_periods`;
        for "regress" also `at`. A per-row data option, such as `limit`, is the name of a column or
        a number.

    Examples
    --------
    >>> import truncevt as te
    >>> claims = te.datasets.danish().assign(half=lambda frame: frame.index % 2)
    >>> te.batch(claims, "loss", by="half", engine="quadrature").to_frame()["n"].tolist()
    [1084, 1083]
    """
    runner = Runner(jobs, scheduler, time_limit)
    seed = check_seed(seed) or 0
    if reports and output is None:
        raise InputError("Reports need a folder: give output.")
    fitting, reading = _sort_options(command, options, reports)
    dates = ",".join(_names(dates)) or None
    selection = Selection(
        _names(column),
        _names(by),
        dates,
        reading,
        per_row=given_as_text(fitting.data),
        covariates=fitting.covariates,
        categorical=_names(fitting.options.get("categorical")),
    )
    if selection.covariates and not selection.columns:
        raise InputError("Name the column whose tail is studied, with --column.")
    if both := set(selection.columns) & set(selection.by):
        raise InputError(f"{min(both)!r} cannot be both the column to study and the one in by.")
    sources = find_sources(data, selection)
    fitting.check()
    settings = {
        "command": fitting.command,
        "input": {source.name or "frame": source.fingerprint for source in sources},
        "order of the inputs": [source.name for source in sources],
        "columns": selection.columns,
        "by": selection.by,
        "dates": selection.dates,
        "option": {**fitting.options, **fitting.data, **fitting.questions, **reading},
        "reports": bool(reports),
        "seed": seed,
    }
    tasks = _readable(_tasks(sources, seed))
    run = {"kind": "batch", "columns": _LEADING + fitting.columns, "settings": describe(settings)}
    with claim(
        output, run, time_limit=time_limit, retry_failed=retry_failed, restart=restart
    ) as store:
        store.fill(runner, fitting, tasks, progress)
        result = Batch.from_store(store, None if output is None else store.folder)
        if output is not None:
            tables.write_results(store)
            if reports:
                tables.write_index(store)
        store.mark(finished=True)
    warn(result.warnings)
    return result


def _names(given: Any) -> list[str]:
    return list(dict.fromkeys(map(str, as_list(given))))


def _sort_options(command: str, options: dict[str, Any], reports: bool) -> tuple[Fitting, Any]:
    """Tell the command's options from the data's, the questions and the reader's."""
    given = {name: value for name, value in options.items() if value is not None}
    if command == "peaks" and given.pop("point_process", False):
        command = "point-process"
    fitting = Fitting(check_choice("command", command, COMMANDS), {}, {}, {}, reports)
    if str(given.get("method")) in COMMANDS:
        raise InputError(
            f"method is how a model is fitted. Did you mean command={given['method']!r}?"
        )
    of_data, of_reader = DataOptions.__annotations__, ReadOptions.__annotations__
    for name in given:
        check_choice(f"option of {command}", name, [*fitting.accepted, *of_data, *of_reader])
    data: Any = {name: given[name] for name in of_data if name in given}
    reading: Any = {name: given[name] for name in of_reader if name in given}
    given = {name: value for name, value in given.items() if name not in data | reading}
    Settings.checked(reading)
    if check_choice("tail", data.pop("tail", "upper"), ("upper", "lower")) == "lower":
        data["tail"] = "lower"
    for name, least in {"log_base": 1, "per_year": 0, "record_years": 0}.items():
        check_number(name, data.get(name, 2), above=least)
    run_length(data.get("decluster", 0))
    check_year_start(data.get("year_start"))
    check_choice("returns", data.get("returns", "log"), RETURNS)
    questions = {name: given.pop(name) for name in COMMANDS[command].questions if name in given}
    for name in questions.keys() - {"at"}:
        check = check_probability if name == "quantiles" else check_number
        questions[name] = [check(name, number) for number in as_list(questions[name])]
        if not questions[name]:
            del questions[name]
    # A default that is spelt out is no change of settings.
    defaults = fitting.defaults
    given = {n: v for n, v in given.items() if n not in defaults or describe(v) != defaults[n]}
    return replace(fitting, options=given, data=data, questions=questions), reading


def _slug(text: str) -> str:
    plain = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode().lower()
    return re.sub("[^a-z0-9]+", "-", plain)[:40].strip("-")


def _tasks(sources: Sequence[FileSource | FrameSource], seed: int) -> Iterator[Task]:
    positions = itertools.count()
    for source in sources:
        file = os.path.basename(source.name)
        for series in source.series():
            position = next(positions)
            payload: Any
            label = {"source": source.name, "column": series.column, "group": series.group}
            if isinstance(series.values, InputError):
                payload = Outcome.from_error(series.values)
            else:
                # The number alone keeps a name unique, and clear of those that Windows reserves.
                slug = _slug(series.group or f"{os.path.splitext(file)[0]} {series.column}")
                values = series.values.rename(tables.series_name(label | {"source": file}))
                payload = (
                    values if series.covariates is None else series.table(),
                    series.options,
                    seed_for(seed, file, series.column, series.group),
                    f"reports/{position + 1:04d}-{slug}".rstrip("-"),
                )
            yield Task(position, label, payload, series.share / len(sources))


def _readable(tasks: Iterator[Task]) -> Iterator[Task]:
    """The same tasks, unless nothing can be read: that is a mistake in the options."""
    unread: list[Task] = []
    for task in tasks:
        if not isinstance(task.payload, Outcome):
            return itertools.chain(unread, [task], tasks)
        unread.append(task)
    raise InputError(f"{unread[0].label['source']}: {unread[0].payload.message}")
