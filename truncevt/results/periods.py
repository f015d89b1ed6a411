"""Which return periods suit a record, and what to say of those that do not."""

from numbers import Real
from typing import Any

from truncevt.data import Sample
from truncevt.data.dates import YEAR, duration
from truncevt.errors import CodedWarning, as_list

USUAL = (10, 100, 1000)
SHORT = (1, 0.1, 0.01, 0.001)
# As multiples of the record's length.
LONGEST_DEFAULT = 10.5
FAR_BEYOND = 20


def years_of(sample: Sample, per_year: float | None = None) -> float:
    """The record's years, at its own rate or another; its values if there is no time scale."""
    own = sample.record_years or sample.size / (sample.per_year or 1)
    return own if per_year is None else own * (sample.per_year or 1) / per_year


def length(sample: Sample, per_year: float | None = None) -> float:
    """With the history's years."""
    return years_of(sample, per_year) + (sample.history.years if sample.history else 0)


def defaults(sample: Sample, reach: float) -> list[float]:
    """Powers of ten, in years. `reach` is the greatest chance for which the fit has a level."""
    if sample.per_year is None:
        return []
    longest = LONGEST_DEFAULT * length(sample)
    usual = [period for period in USUAL if period <= longest]
    short = [period for period in SHORT if period <= longest][: max(2 - len(usual), 0)]
    return sorted(period for period in [*usual, *short] if period * sample.per_year * reach > 1)


def period_warnings(sample: Sample, periods: Any, per_year: float | None) -> list[str]:
    """`per_year` is a rate given with the question, in place of the sample's."""
    if per_year is None and sample.per_year is None:
        text = (
            "Without dates, per_year or record_years, a return period counts values (or blocks) "
            "and not years."
        )
        return [CodedWarning("no-time-scale", text)]
    asked = [float(period) for period in as_list(periods) if isinstance(period, Real)]
    if not asked or max(asked) <= FAR_BEYOND * (years := length(sample, per_year)):
        return []
    text = (
        f"A return period of {max(asked):,g} years is {max(asked) / years:,.0f} times as long as "
        f"the record, {duration(years * YEAR)}. Its level rests on the model, and on the future "
        "being like that time, more than on the data."
    )
    return [CodedWarning("far-beyond-record", text)]


def time_scale(sample: Sample) -> list[str]:
    """The rate and the years as a phrase, if they are known."""
    if sample.per_year is None:
        return []
    return [f"{sample.per_year:.5g} a year over {duration(years_of(sample) * YEAR)}"]
