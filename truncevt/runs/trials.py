"""A study's task: one estimator on one simulated sample."""

import random
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

import truncevt
from truncevt.arrays import FloatArray
from truncevt.distributions import Pareto
from truncevt.errors import InputError
from truncevt.results.options import label
from truncevt.runs.compiling import analysis_programs, compile_ahead, estimator_programs
from truncevt.runs.identity import describe, generator_for, seed_for
from truncevt.runs.laws import ParentLaw
from truncevt.runs.tasks import Outcome, Task, recorded_warnings

TESTS = ("aban", "beirlant", "gpd", "taper")


@dataclass(frozen=True)
class EstimatorSpec:
    """An estimator with its options. `method` is a name, a test's name, or a user's function."""

    label: str
    method: Any
    options: Mapping[str, Any]

    @property
    def is_test(self) -> bool:
        return isinstance(self.method, str) and self.method in TESTS

    def bands(
        self, x: FloatArray, k: list[int], quantiles: Mapping[str, float], seed: int
    ) -> dict[str, FloatArray]:
        """Each quantity's estimate, lower and upper ends: at each k, or once for `analyze`."""
        if self.is_test:
            p_value = truncevt.truncation_test(x, k=k, tests=self.method).tests[self.method].p_value
            return {"p_value": np.vstack([p_value, np.full((2, len(k)), np.nan)])}
        if self.method == "analyze":
            answer = truncevt.analyze(x, seed=seed, **self.options)
            found: dict[str, Any] = {"xi": answer.xi, "endpoint": answer.endpoint}
            for name, q in quantiles.items():
                found |= {name: answer.quantile(q), f"parent_{name}": answer.parent_quantile(q)}
            found["p_truncated"] = (answer.p_truncated, np.nan, np.nan)
            return {name: np.array(band, dtype=float)[:, None] for name, band in found.items()}
        paths = truncevt.compare(
            x,
            {self.label: self.method},
            k=k,
            quantiles=list(quantiles.values()),
            seed=seed,
            **self.options,
        )
        bands = {}
        for curve in paths.curves:
            if not np.isin(curve.k, k).all():
                raise InputError(f"{self.label} gave estimates at k that were not asked for.")
            band = bands[curve.quantity] = np.full((3, len(k)), np.nan)
            band[:, np.searchsorted(k, curve.k)] = curve.estimate, curve.lower, curve.upper
        # A probability that depends on n keeps one name at every size.
        for name, q in quantiles.items():
            for prefix in ("", "parent_"):
                if (given := label(f"{prefix}q", q)) in bands:
                    bands[prefix + name] = bands.pop(given)
        return bands

    @property
    def programs(self) -> list[str]:
        """The Stan programs that a sample may need, beyond those that `rehearse` runs."""
        if self.method == "analyze":
            return analysis_programs(self.options.get("family", "auto"))
        return estimator_programs([self.method], self.options.get("engine", "auto"))

    def rehearse(self) -> None:
        """Run once on a small sample."""
        self.bands(Pareto(0.5).rvs(60, random_state=1), [30], {}, seed=1)


class Size(NamedTuple):
    """A sample size, with the k and the quantiles' probabilities that go with it."""

    n: int
    k: list[int]
    quantiles: dict[str, float]


@dataclass(frozen=True)
class StudyDesign:
    """A checked design, which is also the work that a study's tasks do."""

    laws: list[ParentLaw]
    truncation: list[float]
    sizes: list[Size]
    estimators: list[EstimatorSpec]
    repetitions: int
    level: float
    alpha: float
    seed: int

    def settings(self) -> dict[str, Any]:
        """All that the results depend on. Lists keep the order, which fixes the tasks'."""
        return describe(
            {
                "distributions": [law.name for law in self.laws],
                "distribution": {law.name: law.identity for law in self.laws},
                "truncation": self.truncation,
                "sizes": [size.n for size in self.sizes],
                "k": {f"at n = {size.n}": size.k for size in self.sizes},
                "quantiles": list(self.sizes[0].quantiles),
                "estimators": [estimator.label for estimator in self.estimators],
                "estimator": {e.label: {"method": e.method, **e.options} for e in self.estimators},
                "repetitions": self.repetitions,
                "level": self.level,
                "alpha": self.alpha,
                "seed": self.seed,
            }
        )

    def tasks(self) -> Iterator[Task]:
        """An estimator's repetitions in a cell are neighbours, which the scoring relies on."""
        shape = len(self.laws), len(self.truncation), len(self.sizes), len(self.estimators)
        cells = list(np.ndindex(shape))
        share = 1 / (len(cells) * self.repetitions)
        for place, cell in enumerate(cells):
            names = {
                "distribution": self.laws[cell[0]].name,
                "truncation": self.truncation[cell[1]],
                "n": self.sizes[cell[2]].n,
                "estimator": self.estimators[cell[3]].label,
            }
            for repetition in range(self.repetitions):
                position = place * self.repetitions + repetition
                yield Task(position, names | {"repetition": repetition}, (*cell, repetition), share)

    def warm_up(self) -> None:
        for estimator in self.estimators:
            compile_ahead(estimator.programs, estimator.options.get("engine", "auto"))
            # A user's function runs only under the time limit.
            with suppress(Exception):
                (
                    estimator
                    if isinstance(estimator.method, str)
                    else EstimatorSpec("", "hill", {})
                ).rehearse()

    def __call__(self, payload: tuple[int, ...]) -> Outcome:
        law, kept = self.laws[payload[0]], self.truncation[payload[1]]
        size, estimator, repetition = (
            self.sizes[payload[2]],
            self.estimators[payload[3]],
            payload[4],
        )
        identity = describe([self.seed, law.identity, kept, size.n, repetition])
        x = law.draw(size.n, kept, generator_for(*identity))
        seed = seed_for(*identity, estimator.label)
        # For a user's function that draws from the global generators.
        np.random.seed(seed)  # noqa: NPY002
        random.seed(seed)
        with recorded_warnings() as issued:
            bands = estimator.bands(x, size.k, size.quantiles, seed)
        truths = law.truths(kept, size.quantiles)
        record = {
            "k": [None] if estimator.method == "analyze" else size.k,
            "truth": describe({name: truths.get(name) for name in bands}),
        }
        numbers = np.array(list(bands.values()), "<f8").tobytes()
        return Outcome(message=issued[0] if issued else "", record=record, numbers=numbers)
