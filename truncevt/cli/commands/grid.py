"""truncevt grid"""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from truncevt.cli import options, output, running
from truncevt.cli.source import protect_input, tell
from truncevt.errors import EngineError, InputError, check_count


def run(
    file: Annotated[str, Argument(help="A NetCDF file.")],
    variable: Annotated[
        str | None, Option("--variable", "--column", "-c", help="The variable to study.")
    ] = None,
    dim: Annotated[str | None, Option(help="The dimension of time, if that is unclear.")] = None,
    block: options.Block = None,
    threshold: Annotated[float | None, Option(help="Fit the GPD beyond this level.")] = None,
    k: Annotated[
        int | None, Option("--k", "-k", help="Fit the GPD to each cell's k largest values.")
    ] = None,
    return_periods: options.ReturnPeriods = "100",
    level: options.Level = 0.95,
    intervals: Annotated[bool, Option(help="Profile intervals take most of the time.")] = True,
    tail: Annotated[str, Option(help="The tail to study: upper or lower.")] = "upper",
    step: Annotated[float | None, Option(help="The unit of rounding, or 0 for none.")] = None,
    limit: Annotated[float | None, Option(help="A value that reaches this is censored.")] = None,
    censored: Annotated[
        bool | None,
        Option("--censored/--not-censored", help="Whether each cell's extreme value is a limit."),
    ] = None,
    na: Annotated[str | None, Option(metavar="CODES", help="Numbers that mean missing.")] = None,
    decluster: Annotated[
        str | None, Option(metavar="RUN", help="Keep cluster peaks. RUN is a duration, as in 72h.")
    ] = None,
    per_year: Annotated[float | None, Option(help="Values a year, if there are no dates.")] = None,
    record_years: Annotated[float | None, Option(help="How long the record was kept.")] = None,
    year_start: Annotated[
        int | None, Option(metavar="MONTH", help="The month that starts a year.")
    ] = None,
    jobs: Annotated[
        int | None, Option("--jobs", "-j", help="Threads to use; one for each core if not given.")
    ] = None,
    scheduler: running.Scheduler = None,
    json: options.Json = False,
    out: Annotated[
        Path | None, Option("--output", "-o", help="Write the fits (.nc), or their map (.png).")
    ] = None,
    map_file: Annotated[
        Path | None, Option("--map", help="Also draw the map: .png, .pdf or .svg.")
    ] = None,
) -> None:
    """Fit the GEV, or the GPD over a threshold, in every cell of a NetCDF grid."""
    from truncevt.io.gridded import open_grid
    from truncevt.models.grid import fit_grid

    output.check_output(out, (".nc", *output.PICTURES))
    output.check_output(map_file, output.PICTURES)
    paths = [path for path in (out, map_file) if path]
    for path in paths:
        protect_input(file, path)
    maps = [path for path in paths if path.suffix.lower() != ".nc"]
    jobs = None if jobs is None else check_count("jobs", jobs)
    with open_grid(file, variable, dim) as grid:
        tell(grid.notes)
        fits = fit_grid(
            grid.values,
            dim=grid.dim,
            block=options.block(block),
            threshold=threshold,
            k=k,
            return_periods=options.numbers("--return-periods", return_periods),
            level=level,
            intervals=intervals,
            tail=tail,
            step=step,
            limit=limit,
            censored=censored,
            na=na,
            decluster=None if decluster is None else options.number_or_word(decluster),
            per_year=per_year,
            record_years=record_years,
            year_start=year_start,
        ).assign_coords(grid.bounds)
        if maps:
            from truncevt.plots.grid import check_mappable, plot_grid

            check_mappable(fits)
        with output.progress("Fitting"):
            fits = _computed(fits, None if out in maps else out, jobs, scheduler)
    with fits:
        for path in maps:
            output.write_output(path, table=fits.to_dataframe, picture=lambda: plot_grid(fits))
        _show(fits, json)
    if not paths:
        tell(["Nothing was saved. Give -o fits.nc for the fits, and --map map.png for their map."])


def _computed(fits: Any, path: Path | None, jobs: int | None, scheduler: str | None) -> Any:
    """The fits: in memory, or in the file to which they were written."""
    import dask
    import xarray

    from truncevt.io.gridded import write_netcdf
    from truncevt.runs.runner import connect

    if scheduler is not None:
        # The workers need not see the output's folder.
        with connect(scheduler) as client:
            if not client.nthreads():
                tell(["The Dask cluster has no workers yet. The run waits for them."])
            try:
                fits = fits.compute(scheduler=client)
            except Exception as error:
                raise EngineError(
                    f"The cluster failed ({type(error).__name__}: {error}). Every worker needs "
                    "truncevt[netcdf], and the data file at the same path."
                ) from error
    try:
        with dask.config.set(scheduler="threads", num_workers=jobs):
            if path is None:
                return fits.compute()
            write_netcdf(fits, path)
    except OSError as error:
        raise InputError(
            f"Cannot write {error.filename}: {error.strerror}."
            if path and error.filename == str(path)
            else f"The grid could not be read or written to its end: {error}."
        ) from error
    return xarray.open_dataset(path, engine="h5netcdf", cache=False)


def _show(fits: Any, json: bool) -> None:
    import pandas as pd

    from truncevt.models.grid.summary import summary

    record = summary(fits)
    if json:
        output.print_json(record)
    else:
        fitted = f"{record['status'].get('ok', 0):,} of {record['cells']:,} cells"
        output.print_table(
            pd.DataFrame(record["estimates"]), f"{record['model']} fitted in {fitted}"
        )
        for kind in "status", "warning_flags":
            if counts := [f"{name} {count:,}" for name, count in record[kind].items()]:
                print(f"{kind.replace('_', ' ').capitalize()}: {', '.join(counts)}")
    if "ok" not in record["status"]:
        raise InputError("No cell could be fitted. Check --variable, --dim and any threshold.")
