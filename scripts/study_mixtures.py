"""Simulate the coverage of the 95% intervals from likelihood fits of mixtures, at n = 1000.

python scripts/study_mixtures.py [SAMPLES]
"""

import sys
import warnings
from typing import Any

import numpy as np
from scipy import stats

import truncevt as te
from truncevt.distributions import GPD, Gamma, Spliced

QUANTILES = [0.9, 0.99, 0.999]
SPLICED = Spliced(Gamma(5.0), GPD(0.3, 1.0, 8.0))
# The law, its xi, its threshold if it has one, and the model fitted.
CASES: dict[str, tuple[Any, float, float | None, dict[str, Any]]] = {
    "Gamma + GPD | gamma (right)": (SPLICED, 0.3, 8.0, {"bulk": "gamma"}),
    "Inverse gamma(4) | kernel": (stats.invgamma(4), 0.25, None, {"bulk": "kernel"}),
    "Student t(3) | normal (wrong), free fraction": (
        stats.t(3),
        1 / 3,
        None,
        {"bulk": "normal", "tail_fraction": "free"},
    ),
    "Student t(3) | normal (wrong)": (stats.t(3), 1 / 3, None, {"bulk": "normal"}),
}


def main(samples: int) -> None:
    warnings.simplefilter("ignore", te.TailWarning)
    print("| Data | Bulk | xi | 0.9 | 0.99 | 0.999 | Threshold | Warned |\n" + "|---" * 8 + "|")
    for name, (law, xi, threshold, options) in CASES.items():
        outcomes = []
        for seed in range(samples):
            fit = te.fit_mixture(law.rvs(size=1000, random_state=seed), **options)
            found = [fit.xi, *map(fit.quantile, QUANTILES), fit.threshold]
            truth = [xi, *law.ppf(QUANTILES), threshold or np.nan]
            covered = [e.lower <= t <= e.upper for e, t in zip(found, truth, strict=True)]
            outcomes.append([*covered, bool(fit.warnings)])
        cells = [f"{share:.2f}" for share in np.mean(outcomes, axis=0)]
        cells[-2] = cells[-2] if threshold else "-"
        print(f"| {name} | {' | '.join(cells)} |")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 200)
