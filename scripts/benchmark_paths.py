"""CPU time and memory of the paths across k, each as a ratio to a yardstick from the same run.

Usage: python scripts/benchmark_paths.py [closed] [likelihood] [bayes] [scaling] [startup]
"""

import resource
import subprocess
import sys
import time
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import optimize, stats
from threadpoolctl import threadpool_limits

import truncevt as te
from truncevt.distributions import EPD, GPD, Pareto, Truncated

# SciPy and Stan are timed at every STRIDE-th k, and their time is scaled to all k.
STRIDE = 20


def cpu() -> float:
    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.process_time() + children.ru_utime + children.ru_stime


def seconds(work: Callable[[], Any], repeats: int = 5) -> float:
    """The least CPU time of several runs."""
    times = []
    for _ in range(repeats):
        start = cpu()
        work()
        times.append(cpu() - start)
    return min(times)


def report(work: str, measured: str, ratio: float) -> None:
    print(f"| {work} | {measured} | {ratio:.3g} |", flush=True)


def against_sort(work: str, call: Callable[[np.ndarray], Any]) -> None:
    x = Pareto(0.5).rvs(10**6, random_state=1)
    sort, ours = seconds(lambda: np.sort(x, kind="stable")), seconds(lambda: call(x))
    report(f"{work}, n = 1e6, in sorts", f"{ours:.3f} s / {sort:.3f} s", ours / sort)


def closed() -> None:
    for name in "hill", "moment", "truncated-hill":
        against_sort(f"`{name}`, every k", partial(te.compare, estimators=name, k="all"))


def scipy_fit(name: str, top: np.ndarray, threshold: float) -> None:
    """The point estimate alone, as one would write it with SciPy."""
    if name == "gpd-ml":
        stats.genpareto.fit(top[top > threshold] - threshold, floc=0)
        return
    hill = np.log(top / threshold).mean()

    def cost(p: np.ndarray) -> float:
        try:
            law = (
                GPD(p[0], p[1], threshold)
                if "gpd" in name
                else EPD(p[0], p[1], -1 / hill, threshold)
            )
            if name.startswith("truncated"):
                return -Truncated(law, top[0]).logpdf(top[1:]).sum()
            return -law.logpdf(top).sum()
        except te.InputError:
            return np.inf

    optimize.minimize(
        cost, [hill, hill * threshold if "gpd" in name else 0.01], method="Nelder-Mead"
    )


def likelihood() -> None:
    x = np.sort(te.datasets.danish()["loss"].to_numpy())[::-1]
    some = range(STRIDE // 2, len(x), STRIDE)
    names = ("gpd-ml", "epd-ml", "truncated-gpd-ml", "truncated-epd-ml")
    for name in names:
        ours = seconds(partial(te.compare, x, name, k="all"), 3)
        theirs = STRIDE * sum(seconds(partial(scipy_fit, name, x[:k], x[k]), 1) for k in some)
        work = f"`{name}`, Danish, every k, speed-up over SciPy"
        report(work, f"{theirs:.1f} s / {ours:.2f} s", theirs / ours)
    for name in names:
        against_sort(f"`{name}`, default k", partial(te.compare, estimators=name))


def bayes() -> None:
    x = Truncated(Pareto(0.5), 10**0.5).rvs(200, random_state=1)
    ks = range(10, 200)
    stan = partial(
        te.fit,
        x,
        "epd",
        truncation="max",
        prior="beverin2019",
        engine="stanli",
        chains=1,
        warmup=500,
        draws=500,
        seed=1,
    )
    stan(k=10)
    some = ks[STRIDE // 2 :: STRIDE]
    theirs = len(ks) * np.mean([seconds(partial(stan, k=k), 1) for k in some])
    ours = seconds(lambda: te.compare(x, "bayes-truncated-epd", k=ks, engine="quadrature"))
    work = "`bayes-truncated-epd`, n = 200, k = 10..199, speed-up over stanli"
    report(work, f"{theirs:.1f} s / {ours:.3f} s", theirs / ours)
    against_sort(
        "`bayes-truncated-epd`, default k", partial(te.compare, estimators="bayes-truncated-epd")
    )


def python(*arguments: str) -> str:
    command = [sys.executable, "-W", "ignore", *arguments]
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout


_SCALING = """
import resource, sys, time, numpy as np, truncevt as te
x = np.random.default_rng(1).pareto(2, int(sys.argv[1]))
x += 1
te.compare(x[:50])
start = time.process_time()
te.compare(x)
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
print(time.process_time() - start, peak * (1 if sys.platform == "darwin" else 1024) / 1e6)
"""


def scaling() -> None:
    small, large = (np.array(python("-c", _SCALING, str(n)).split(), float) for n in (10**6, 10**7))
    time_ratio, memory_ratio = large / small
    work = "Default comparison, n = 1e7 over 1e6"
    report(f"{work}, time", f"{large[0]:.2f} s / {small[0]:.2f} s", time_ratio)
    peaks = f"{large[1]:.0f} MB / {small[1]:.0f} MB"
    report(f"{work}, peak memory", peaks, memory_ratio)


def startup() -> None:
    numpy = seconds(lambda: python("-c", "import numpy"))
    for work, arguments in (
        ("import truncevt", ("-c", "import truncevt")),
        ("truncevt --help", ("-m", "truncevt", "--help")),
    ):
        ours = seconds(partial(python, *arguments))
        report(f"`{work}` over `import numpy`", f"{ours:.3f} s / {numpy:.3f} s", ours / numpy)


def main() -> None:
    # Scaling is first because a child's peak memory starts from that of its parent.
    parts = {part.__name__: part for part in (scaling, startup, closed, likelihood, bayes)}
    if unknown := set(sys.argv[1:]) - set(parts):
        sys.exit(f"Unknown part {unknown.pop()!r}. Choose from: {', '.join(parts)}.")
    warnings.simplefilter("ignore")
    print("| Work | Measured | Ratio |\n|---|---|---|")
    with threadpool_limits(1):
        for name, part in parts.items():
            if name in sys.argv[1:] or len(sys.argv) == 1:
                part()


if __name__ == "__main__":
    main()
