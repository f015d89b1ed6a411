"""The keywords that describe the data, which every fit accepts."""

from functools import wraps
from typing import Any, TypedDict, cast

from truncevt.data.history import History
from truncevt.docstrings import Function, passes_on
from truncevt.errors import check_keywords


class OptionsButStep(TypedDict, total=False):
    """A per-row option is a number, or a column as long as the values.

    Attributes
    ----------
    tail
        "upper" or "lower".
    log_base
        The values are logarithms to this base. Results come back as logarithms too.
    limit
        Per row. A value that reaches it is known only to be at least that.
    censored
        True or false for each row; or one, for whether the most extreme value is a limit. By
        default a pile there decides.
    at_most
        Per row. The true value lies between the recorded one and this; missing means exact.
    recorded_above, recorded_below
        Per row. It would be absent had its value been outside them, as under a deductible.
        Answers are for the law above the lowest `recorded_above`.
    weights
        Per row. It counts this many times.
    history
        Further years, of which only the largest values are known.
    dates
        A date for each value, or several columns such as year, month and day. Values with dates
        in their pandas index or xarray coordinate bring their own.
    decluster
        Keep only the peak of each cluster. This is the run length that parts two clusters: a
        duration such as "72h", or a number of days; without dates, of values. With 0, the values
        are taken as independent whatever their order shows.
    decluster_threshold
        Values beyond it belong to clusters. By default it is the fit's threshold, if that is
        given; else about a tenth do.
    per_year
        Values a year, before any declustering. It takes the place of the rate from the dates.
        Where floors differ by row, it counts all values above the lowest, recorded or not.
    record_years
        How long the record was kept. It takes the place of the years from the dates.
    year_start
        The month in which a yearly block starts; 10 for a water year.
    na
        Numbers or words that mean missing. "none" keeps even the well-known fill codes.
    returns
        "log" or "simple": the values are prices, and their returns are studied.
    """

    tail: str
    log_base: float | None
    limit: Any
    censored: Any
    at_most: Any
    recorded_above: Any
    recorded_below: Any
    weights: Any
    history: History | None
    dates: Any
    decluster: Any
    decluster_threshold: float | None
    per_year: float | None
    record_years: float | None
    year_start: int | None
    na: Any
    returns: str | None


class DataOptions(OptionsButStep, total=False):
    """Those above, and one that some fits name in their own signature.

    Attributes
    ----------
    step
        The unit to which the values are rounded; found from them unless given. With 0 they are
        taken as exact.
    """

    step: float | None


DATA_OPTIONS = tuple(DataOptions.__annotations__)
lists_data_options = passes_on(OptionsButStep, DataOptions)


def with_data_options(function: Function) -> Function:
    """List the data options in a function's docstring, and refuse a keyword that is none."""

    @wraps(function)
    def checked(*arguments: Any, **keywords: Any) -> Any:
        check_keywords(function, keywords, DATA_OPTIONS)
        return function(*arguments, **keywords)

    return cast(Function, lists_data_options(checked))
