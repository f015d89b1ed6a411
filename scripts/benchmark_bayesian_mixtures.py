"""CPU seconds of Bayesian mixture fits with the default sampling, at n = 1,000 and 10,000."""

import argparse
import os
import warnings

import numpy as np

import truncevt as te

SIZES = (1_000, 10_000)


def cpu_seconds() -> float:
    """Including finished child processes, which is where CmdStan runs."""
    return sum(os.times()[:4])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("bulks", nargs="*", default=["kernel", "boundary-kernel", "gamma"])
    parser.add_argument("--engine", default="stanli")
    args = parser.parse_args()
    warnings.simplefilter("ignore", te.TailWarning)
    samples = [np.random.default_rng(1).gamma(5, size=n) for n in SIZES]
    # Imports and CmdStan's one compilation are not part of a fit.
    te.fit_mixture(samples[0], method="bayes", engine=args.engine, chains=1, warmup=20, draws=10)

    print(f"{'bulk':16}{'n':>7}{'CPU s':>8}{'ratio':>7}{'ESS':>7}{'R-hat':>7}{'divergences':>13}")
    for bulk in args.bulks:
        seconds = []
        for x in samples:
            start = cpu_seconds()
            fit = te.fit_mixture(x, bulk=bulk, method="bayes", engine=args.engine, seed=1)
            seconds.append(cpu_seconds() - start)
            found = fit.to_dict()["diagnostics"]
            print(
                f"{bulk:16}{len(x):7}{seconds[-1]:8.1f}{seconds[-1] / seconds[0]:7.2f}"
                f"{found['ess']:7.0f}{found['r_hat']:7.3f}{found['divergences']:13}"
            )


if __name__ == "__main__":
    main()
