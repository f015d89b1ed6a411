"""The CPU time of a year's total with its intervals, as a multiple of one `analyze`.

python scripts/benchmark_annual_loss.py
"""

import time
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import truncevt as te
from truncevt.distributions import Burr

TERMS: dict[str, dict[str, Any]] = {
    "ground up": {"per_year": 200},
    "a layer": {"per_year": 25, "layer": (10, 40)},
    "a layer, negative binomial, annual terms": {
        "per_year": 200,
        "layer": (5, 20),
        "dispersion": 3,
        "annual_deductible": 20,
        "annual_limit": 300,
    },
}


def seconds(work: Callable[[], Any]) -> float:
    """The least of three runs, so that imports and compiling do not count."""
    times = []
    for _ in range(3):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


def ask(analysis: Any, terms: dict[str, Any]) -> Any:
    year = analysis.annual_loss(**terms)
    return year.mean, year.quantile(0.995), year.expected_shortfall(0.99)


def main() -> None:
    warnings.simplefilter("ignore", te.TailWarning)
    samples = {"Danish": te.datasets.danish()["loss"], "Burr, 300": Burr(0.6).rvs(300, 1)}
    print("The mean, the 0.995 quantile and the 0.99 shortfall, in analyses with and without Stan")
    for name, x in samples.items():
        usual, fastest = (
            seconds(partial(te.analyze, x, engine=engine)) for engine in ("auto", "quadrature")
        )
        analysis = te.analyze(x, engine="quadrature", seed=1)
        for label, terms in TERMS.items():
            took = seconds(partial(ask, analysis, terms))
            print(f"{name}; {label}: {took:.2f} s, {took / usual:.1f} and {took / fastest:.1f}")


if __name__ == "__main__":
    main()
