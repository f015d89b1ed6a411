"""The Bayesian estimators across k."""

from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace

import numpy as np

from truncevt import engines
from truncevt.arrays import FloatArray, IntArray
from truncevt.data import Sample
from truncevt.errors import CodedWarning
from truncevt.models.tail.draws import TailDraws, Uniforms
from truncevt.models.tail.models import TailModel
from truncevt.models.tail.nuts import acceptance_rate, run_nuts
from truncevt.models.tail.quadrature import Quadrature
from truncevt.models.tail.setup import FAMILIES, MODELS, Setup
from truncevt.models.tail.summaries import BEYOND_SAMPLE, INACCURATE, bands, leaning
from truncevt.results import Options, Paths
from truncevt.results.paths import Notes
from truncevt.results.summaries import mode

_BATCH = 64
_Piece = tuple[dict[str, FloatArray], Notes]


def _model(setup: Setup, k: IntArray) -> TailModel:
    return setup.model(setup.sample.values[k], setup.sample.weight_of(k))


@dataclass(frozen=True)
class BayesEstimator:
    """The posterior median at each k, or with `use_mode` the marginal mode of ξ."""

    family: str
    truncation: str
    prior: str = "default"
    use_mode: bool = False

    def __call__(self, sample: Sample, k: IntArray, options: Options) -> Paths:
        prior = self.prior if options.prior is None else options.prior
        sample = sample.rounded_for(int(k[-1]))
        setup = Setup.check(sample, self.family, self.truncation, options.rho, prior)
        note = setup.obstacles(sample.values[k])
        usable = np.flatnonzero(note == "")
        found = {name: np.full((3, len(k)), np.nan) for name in self._names(sample, options)}
        advance = options.progress or (lambda count: None)
        advance(len(k) - len(usable))
        engine = self._integrate if options.engine in ("auto", "quadrature") else self._sample
        done = 0
        for quantities, notes in engine(setup, k[usable], options):
            at = usable[done : done + len(notes)]
            for name, band in quantities.items():
                found[name][:, at] = band
            note[at], done = notes, done + len(notes)
            advance(len(notes))

        warnings, own = list(setup.warnings), {}
        for text, count in Counter(note[usable]).items():
            if text:
                text = f"Bayesian {self.family} fits at {count} of {len(k)} k: {text}."
                warnings.append(CodedWarning("some-k-unreliable", text))
        if setup.truncation == "max":
            own["endpoint"] = np.where(note == "", "set to the largest value by the model", note)
            for name, p in options.tail_probabilities(sample).items():
                if p * sample.size < 1 - 1e-9:
                    own[name] = np.where(note == "", BEYOND_SAMPLE, note)
                    text = f"{name} of the truncated Bayesian fits: {BEYOND_SAMPLE}."
                    warnings.append(CodedWarning("beyond-sample", text))
        elif self.truncation == "max":
            own["odds"] = own["endpoint"] = np.full(len(k), "the top is censored", object)
        paths = Paths.build(sample, k, found, level=options.level, note=note, notes=own)
        return replace(paths, warnings=warnings)

    def _names(self, sample: Sample, options: Options) -> list[str]:
        second, quantiles = MODELS[self.family].second, list(options.tail_probabilities(sample))
        names = ["xi", second] if second else ["xi"]
        names += [*quantiles, *options.exceedance_levels(sample)]
        if self.truncation != "none":
            names += ["odds", "endpoint", *(f"parent_{name}" for name in quantiles)]
        return names

    def _bands(self, draws: TailDraws, count: int, options: Options) -> dict[str, FloatArray]:
        sample, found = draws.model.data.sample, draws.parameters()
        for name, p in options.tail_probabilities(sample).items():
            found[name] = draws.isf(p)
            if self.truncation != "none":
                found[f"parent_{name}"] = draws.parent_isf(p)
        for name, y in options.exceedance_levels(sample).items():
            found[name] = draws.sf(y)
        return {name: bands(values, count, options.level) for name, values in found.items()}

    def _integrate(self, setup: Setup, k: IntArray, options: Options) -> Iterator[_Piece]:
        # The same lattice at every k keeps the paths smooth. ξ comes from the grid itself.
        count = 987 if options.quantiles or options.exceedances else 233
        uniforms = Uniforms.lattice(count)
        for start in range(0, len(k), _BATCH):
            batch = k[start : start + _BATCH]
            integral = Quadrature(_model(setup, batch))
            rows, draw = np.divmod(np.arange(len(batch) * count), count)
            draws = TailDraws.from_quadrature(integral, rows, uniforms.take(draw))
            found, xi = self._bands(draws, len(batch), options), integral.summary(options.level)
            centre = xi["mode" if self.use_mode else "median"]
            found["xi"] = np.stack([centre, xi["lower"], xi["upper"]])
            yield found, np.where(integral.inaccurate, INACCURATE, leaning(draws, len(batch)))

    def _sample(self, setup: Setup, k: IntArray, options: Options) -> Iterator[_Piece]:
        engine = engines.resolve(options.engine, setup.family)
        root = np.random.SeedSequence(options.seed).entropy

        def one(own: int) -> _Piece:
            seed = int(np.random.SeedSequence(root, spawn_key=(own,)).generate_state(1)[0])
            sampling = engines.Sampling(2, 400, 1200, acceptance_rate(own), seed)
            draws, chains = run_nuts(_model(setup, np.array([own])), 0, sampling, engine)
            found, notes = self._bands(draws, 1, options), leaning(draws, 1)
            if self.use_mode:
                found["xi"][0] = mode(draws.xi)
            if chains.warnings(chains.draws):
                notes[0] = "Stan's R-hat, effective sample size or divergences were poor; see fit"
            return found, notes

        # Each fit runs its two chains at once.
        pool = ThreadPoolExecutor(max(engines.cores() // 2, 1))
        try:
            yield from pool.map(one, k.tolist())
        finally:
            pool.shutdown(cancel_futures=True)


ESTIMATORS: dict[str, Callable[[Sample, IntArray, Options], Paths]] = {
    **{f"bayes-{family}": BayesEstimator(family, "none") for family in FAMILIES},
    "bayes-truncated-pareto": BayesEstimator("pareto", "max"),
    "bayes-truncated-epd": BayesEstimator("epd", "max", "beverin2019", use_mode=True),
    "bayes-truncated-gpd": BayesEstimator("gpd", "max"),
}
