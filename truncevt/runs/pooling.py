"""`pool`: cut a table into groups as `batch` does, and fit them together."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from truncevt.data import DATA_OPTIONS
from truncevt.data.options import lists_data_options
from truncevt.engines import STAN_ENGINES, Sampling
from truncevt.errors import InputError, as_list, check_choice, check_keywords, check_probability
from truncevt.io.options import ReadOptions
from truncevt.io.row_options import given_as_text
from truncevt.models.pooled import Group, Pool, fit_pool
from truncevt.models.pooled.groups import naming, some_of
from truncevt.models.pooled.result import find_group
from truncevt.models.truncation import WORDS
from truncevt.runs.series import Selection, find_sources

NO_LABEL = "(no label)"
# Each group's values, and the options that the table gives it.
Groups = dict[str, tuple[Any, dict[str, Any]]]


@lists_data_options
def pool(
    data: Any,
    column: str | Iterable[str] | None = None,
    *,
    by: str | Iterable[str] | None = None,
    family: str | None = None,
    block: int | str | None = None,
    k: Any = None,
    threshold: Any = None,
    truncation: Any = "none",
    level: float = 0.95,
    engine: str = "auto",
    seed: int | None = None,
    chains: int = 4,
    warmup: int = 400,
    draws: int = 800,
    adapt_delta: float | None = None,
    **options: Any,
) -> Pool:
    """Fit the tails of many groups together, in Stan, so that each borrows from those like it.

    Each group has its own scale and its own ξ. They come from a common law whose spread is
    estimated, so groups may be in different units, and one of another kind is left as it is.

    `k`, `threshold`, `truncation` and any data option may be a mapping from groups to their own
    values. `threshold` and `truncation` may also name a column that has one value for each group.

    Parameters
    ----------
    data, column, by
        A data frame or files, with the column to study and those that name each row's group.
        Several columns, or several files, are groups too. Or a mapping from names to values.
    family
        "gpd" for the tails above thresholds, or "gev" for block maxima. The default is "gpd",
        unless there is a `block`.
    block
        "year", "month" or a number of values, to take each group's maxima first.
    k, threshold
        By default the same share of every group is its tail, and it is chosen for the pool.
    truncation
        "none", "unknown", "max" or a known endpoint.
    engine
        "auto" or "stan" (CmdStan where it works, else stanli), "cmdstan" or "stanli".
    seed
        0 unless given, so that the same data give the same answer.
    level
        The intervals' level.
    chains, warmup, draws, adapt_delta
        Stan's settings.
    **options
        The data options, and those of `read`. A per-row one is a column's name or a number.

    Returns
    -------
    Pool
        `pooled[name]` is a group's fit. It also has `xi`, `spread`, `new_xi`, `outliers`,
        `summary()`, `to_frame()`, `plot()` and `to_html()`.

    References
    ----------
    The model is set out on the page "Pooling" of the manual.

    Examples
    --------
    >>> import numpy as np, truncevt as te
    >>> rng = np.random.default_rng(1)
    >>> books = {unit: unit * (1 + rng.pareto(2, 120)) for unit in (1, 7, 40)}
    >>> pooled = te.pool(books, chains=1, engine="stanli")
    >>> pooled.xi.lower < 0.5 < pooled.xi.upper
    True
    """
    check_keywords(pool, options, [*DATA_OPTIONS, *ReadOptions.__annotations__])
    family = check_choice("family", family or ("gpd" if block is None else "gev"), ("gpd", "gev"))
    if family == "gpd" and block is not None:
        raise InputError("block takes maxima, whose family is 'gev'. Leave out block or family.")
    if engine == "quadrature":
        raise InputError("A pool has too many parameters for quadrature. Use the engine 'stan'.")
    check_choice("engine", engine, ("auto", *STAN_ENGINES))
    sampling = Sampling(chains, warmup, draws, seed=0 if seed is None else seed)
    level = check_probability("level", level)
    options = {name: value for name, value in options.items() if value is not None}
    of_model = {"k": k, "threshold": threshold, "truncation": truncation}
    call = {"column": column, "by": by, "family": family, "block": block, **of_model, **options}
    call |= {"level": level, "engine": engine, "seed": sampling.seed, "chains": chains}
    call |= {"warmup": warmup, "draws": draws, "adapt_delta": adapt_delta}
    return fit_pool(
        _series(data, as_list(column), as_list(by), of_model, options),
        family=family,
        block=block,
        level=level,
        sampling=sampling,
        adapt_delta=adapt_delta,
        engine=engine,
        options={name: value for name, value in call.items() if value is not None},
    )


def _series(
    data: Any, columns: list[Any], by: list[Any], of_model: dict[str, Any], options: dict[str, Any]
) -> list[Group]:
    asked = of_model | options
    by_group = {name: v for name, v in asked.items() if isinstance(v, Mapping)}
    common = {name: v for name, v in asked.items() if name not in by_group}
    if isinstance(data, Mapping):
        if columns or by:
            raise InputError(
                "A mapping is in groups already. For column and by, give a data frame."
            )
        groups: Groups = {str(name): (values, {}) for name, values in data.items()}
        if len(groups) < len(data):
            raise InputError("Two groups have the same name as text. Rename one.")
    else:
        groups, common = _from_table(data, [*map(str, columns)], [*map(str, by)], common)
    for option, values in by_group.items():
        for label, value in values.items():
            groups[find_group(label, groups)][1][option] = value
    found = []
    for name, (values, own) in groups.items():
        merged = common | own
        model = {option: merged.pop(option) for option in of_model if option in merged}
        found.append(Group(name, values, merged, **model))
    return found


def _from_table(
    data: Any, columns: list[str], by: list[str], options: dict[str, Any]
) -> tuple[Groups, dict[str, Any]]:
    """The groups, and the options that the table did not settle."""
    options = dict(options)
    reading: Any = {name: options[name] for name in ReadOptions.__annotations__ if name in options}
    options = {
        name: v for name, v in options.items() if name in DATA_OPTIONS or name not in reading
    }
    dates = as_list(options.pop("dates", None))
    if not all(isinstance(name, str) for name in dates):
        raise InputError("Here dates is the name of a column. Put them in the table.")
    levels = {
        option: options.pop(option)
        for option in ("threshold", "truncation")
        if isinstance(options.get(option), str) and options[option] not in WORDS
    }
    if levels and not columns:
        raise InputError(f"{min(levels)} names a column, so name the column to study too.")
    if both := set(columns) & {*by, *levels.values()}:
        raise InputError(f"{min(both)!r} cannot be both the column to study and one about it.")
    read = list(dict.fromkeys([*columns, *levels.values()]))
    selection = Selection(read, by, ",".join(dates) or None, reading, given_as_text(options))
    sources, groups = find_sources(data, selection), Groups()
    for source in sources:
        parts = list(source.series())
        for part in parts:
            if isinstance(part.values, InputError) and not part.group:
                raise InputError(f"{source.name}: {part.values}") if sources[1:] else part.values
        found = {(part.column, part.group): part.values for part in parts}
        for part in (part for part in parts if part.column not in levels.values()):
            labels = [source.name] * (len(sources) > 1) + [part.column] * (len(columns) > 1)
            labels += [part.group or NO_LABEL] * bool(by)
            if (name := " / ".join(labels) or part.column) in groups:
                raise InputError(f"Two different labels both read {name!r}. Rename one.")
            with naming(name):
                own = {o: _one_value(found[c, part.group], c) for o, c in levels.items()}
                own = {option: value for option, value in own.items() if value is not None}
                groups[name] = _readable(part.values), dict(part.options) | own
    if len(groups) < 2:
        remedy = "For one series, use analyze." if by else "Give by, the column that names them."
        raise InputError(
            f"Pooling needs at least two groups; there is only {some_of(groups)}. {remedy}"
        )
    return groups, options


def _readable(values: Any) -> Any:
    if isinstance(values, InputError):
        raise values
    return values


def _one_value(values: Any, column: str) -> float | None:
    """A group's entry in a column; None if it is blank or infinite."""
    try:
        numbers = _readable(values).to_numpy(dtype=float, na_value=np.nan)
    except (TypeError, ValueError) as error:
        raise InputError(f"Column {column!r} must hold numbers. {error}") from None
    distinct = np.unique(numbers[~np.isnan(numbers)])
    if len(distinct) > 1:
        raise InputError(
            f"Column {column!r} must have one value for each group, and it has {distinct[0]:g} "
            f"and {distinct[1]:g}. For a bound that differs by row, use recorded_below or limit."
        )
    return float(distinct[0]) if np.isfinite(distinct).any() else None
