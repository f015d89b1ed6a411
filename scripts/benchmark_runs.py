"""Do two cores give 1.7 times one, and is memory flat in the number of tasks?

Each run is a fresh process, timed by the clock with its start-up. The speed needs a quiet machine.
It takes a minute or two; --memory measures the memory alone.
"""

import argparse
import subprocess
import sys
import time
import warnings
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

import truncevt as te

PARETO = {"family": "pareto", "xi": 0.5}
ONE_CORE_SECONDS = 30


def work(kind: str, tasks: int, jobs: int, folder: Path) -> None:
    """One run, after which this process prints its peak memory in kB."""
    import resource

    if kind == "batch":
        # The data are the same size for any number of groups.
        x = np.random.default_rng(1).pareto(2, 400_000)
        frame = pd.DataFrame({"group": np.arange(len(x)) % tasks, "x": x})
        te.batch(
            frame,
            "x",
            by="group",
            command="compare",
            estimators="hill",
            k=5,
            jobs=jobs,
            output=folder,
        )
    else:
        estimator = "bayes-truncated-epd" if kind == "slow study" else "hill"
        design = {"distributions": PARETO, "sizes": 200, "k": "10:199", "estimators": estimator}
        te.study(design, repetitions=tasks, jobs=jobs, output=folder, plots=False)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    print(peak // 1024 if sys.platform == "darwin" else peak)


def measure(kind: str, tasks: int, jobs: int) -> tuple[float, float, bytes]:
    """Seconds, the coordinating process's peak MB, and results.csv."""
    with TemporaryDirectory() as folder:
        command = [sys.executable, __file__, "--run", kind, str(tasks), str(jobs), folder]
        start = time.perf_counter()
        printed = subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout
        seconds = time.perf_counter() - start
        return seconds, int(printed) / 1024, Path(folder, "results.csv").read_bytes()


def speed() -> None:
    warnings.simplefilter("ignore", te.TailWarning)
    x = te.distributions.Pareto(0.5).rvs(200, random_state=1)
    for _ in range(3):
        start = time.process_time()
        te.compare(x, "bayes-truncated-epd", k=range(10, 200))
    tasks = round(ONE_CORE_SECONDS / (time.process_time() - start))
    (one, _, first), (two, _, second) = (measure("slow study", tasks, jobs) for jobs in (1, 2))
    print(f"{tasks} Bayesian paths: {one:.1f} s on one core, {two:.1f} s on two.")
    print(f"  Ratio {one / two:.2f}. Same table: {first == second}.")


def memory() -> None:
    for kind, few, many in [("study", 1_000, 10_000), ("batch", 1_000, 10_000)]:
        small, large = (measure(kind, tasks, 2)[1] for tasks in (few, many))
        print(f"{kind}: {small:.0f} MB for {few:,} tasks, {large:.0f} MB for {many:,}.")
        print(f"  Ratio {large / small:.2f}.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--memory", action="store_true", help="skip the speed")
    parser.add_argument("--run", nargs=4, help=argparse.SUPPRESS)
    args = parser.parse_args()
    if args.run:
        kind, tasks, jobs, folder = args.run
        work(kind, int(tasks), int(jobs), Path(folder))
        return
    # First, while this process is small: on Linux a child's peak starts from its parent's.
    memory()
    if not args.memory:
        speed()


if __name__ == "__main__":
    main()
