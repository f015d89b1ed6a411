"""Whether a fit is by likelihood or by Stan, under one rule for every model."""

from truncevt.engines import ENGINES
from truncevt.errors import CodedWarning, InputError, check_choice


def choose_method(method: str, engine: str) -> tuple[bool, list[CodedWarning]]:
    """Whether to run Stan, and a warning if an engine was named in vain."""
    bayesian = check_choice("method", method, ("ml", "bayes")) == "bayes"
    if check_choice("engine", engine, ENGINES) == "quadrature" and bayesian:
        raise InputError("This model has no quadrature. Use the engine 'stan', or method='ml'.")
    if bayesian or engine == "auto":
        return bayesian, []
    text = "This fit is by likelihood. To run Stan, give method='bayes'."
    return False, [CodedWarning("engine-unused", text)]
