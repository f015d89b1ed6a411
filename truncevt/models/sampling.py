"""Whether a fit is by likelihood or by Stan, under one rule for every model."""

from collections.abc import Iterable

from truncevt.engines import ENGINES
from truncevt.errors import CodedWarning, InputError, check_choice


def choose_method(
    method: str, engine: str, *, also: Iterable[str] = ()
) -> tuple[bool, list[CodedWarning]]:
    """Whether to run Stan, and a warning if an engine was named in vain."""
    bayesian = check_choice("method", method, ("ml", "bayes", *also)) == "bayes"
    if check_choice("engine", engine, ENGINES) == "quadrature" and bayesian:
        raise InputError("This model has no quadrature. Use the engine 'stan', or method='ml'.")
    if bayesian or engine == "auto":
        return bayesian, []
    how = "likelihood" if method == "ml" else repr(method)
    text = f"This fit is by {how}. To run Stan, give method='bayes'."
    return False, [CodedWarning("engine-unused", text)]
