"""The `truncation` option, which means the same in every model."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from truncevt.data import Sample
from truncevt.data.noise import is_same_level
from truncevt.errors import InputError, check_choice, check_number

WORDS = ("none", "max", "unknown", "auto")


class Truncation(NamedTuple):
    """`kind` is one of `WORDS`, or "known". `endpoint` is on the models' scale.

    It is infinite for "none", and where it is unknown it is the largest recorded value.
    """

    kind: str
    endpoint: float


def check_truncation(truncation: Any, words: Iterable[str] = WORDS) -> str | float:
    if isinstance(truncation, str):
        try:
            return check_choice("truncation", truncation, words)
        except InputError as error:
            raise InputError(f"{error} Or give the known endpoint, as a number.") from None
    return check_number("truncation", truncation)


def _with_history(sample: Sample, level: float) -> float:
    past = sample.past
    return float(max([level, *(() if past is None else past.peaks)]))


def least_endpoint(sample: Sample) -> float:
    return _with_history(sample, sample.reached)


def resolve_truncation(truncation: Any, sample: Sample, words: Iterable[str] = WORDS) -> Truncation:
    asked, largest = check_truncation(truncation, words), _with_history(sample, sample.values[0])
    if asked == "max" and sample.stated is not None and sample.stated[:1].in_interval[0]:
        return Truncation("max", max(largest, float(sample.stated.upper[0])))
    if isinstance(asked, str):
        return Truncation(asked, np.inf if asked == "none" else largest)
    if is_same_level(asked, sample.scale.to_user(largest)):
        return Truncation("max", largest)
    if (endpoint := float(sample.scale.to_model(asked))) <= least_endpoint(sample):
        raise InputError(
            f"The data pass the endpoint {asked:g}. The nearest valid value is "
            f"{float(sample.scale.to_user(largest))!r}."
        )
    return Truncation("known", endpoint)
