"""The CPU time for a record of ten million readings, as a multiple of that for one million."""

import time
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from scipy import signal

import truncevt as te

FITS: dict[str, Callable[[Any], Any]] = {
    "analyze": lambda x: te.analyze(x, engine="quadrature"),
    "fit_gpd, declustered": lambda x: te.fit_gpd(x, threshold=3.0, decluster="24h"),
    "fit_gev, monthly": lambda x: te.fit_gev(x, block="month"),
}


def record(size: int, form: str) -> pd.Series:
    """Stormy readings, ten minutes apart."""
    rng = np.random.default_rng(0)
    level = signal.lfilter([np.sqrt(1 - 0.98**2)], [1, -0.98], rng.normal(size=size))
    x = pd.Series(np.exp(level / 2), pd.date_range("1820", periods=size, freq="10min"))
    if form != "whole":
        x = x.mask((rng.random(size) < 0.02) | (np.arange(size) // 10_000 % 20 == 7))
    return x.sample(frac=1, random_state=0) if form == "shuffled, with gaps" else x


def seconds(fit: Callable[[Any], Any], x: pd.Series) -> float:
    times = []
    for _ in range(3):
        start = time.process_time()
        fit(x).return_level(100)
        times.append(time.process_time() - start)
    return min(times)


def main() -> None:
    warnings.simplefilter("ignore", te.TailWarning)
    for form in "whole", "with gaps", "shuffled, with gaps":
        small, large = record(10**6, form), record(10**7, form)
        for name, fit in FITS.items():
            short, long = seconds(fit, small), seconds(fit, large)
            print(f"{form:20} {name:21} {short:5.2f} s {long:6.2f} s  ratio {long / short:4.1f}")


if __name__ == "__main__":
    main()
