"""A batch's task: one command on one series, as rows of a table."""

import inspect
import tempfile
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any

import numpy as np

import truncevt
from truncevt import engines
from truncevt.data import DataOptions, prepare
from truncevt.distributions import Pareto
from truncevt.errors import InputError, check_choice, check_count, check_probability, held_warnings
from truncevt.estimators import ESTIMATORS, resolve
from truncevt.results.options import label
from truncevt.results.tables import for_json
from truncevt.runs.compiling import analysis_programs, compile_ahead, estimator_programs
from truncevt.runs.identity import describe
from truncevt.runs.tasks import Outcome, Page, doubts

COMMANDS = {
    "analyze": "analyze",
    "compare": "compare",
    "test": "truncation_test",
    "fit": "fit",
    "mixture": "fit_mixture",
}
# The option, the prefix of its columns, and the fitted tail's method that answers it.
QUESTIONS = (
    ("quantiles", "q", "quantile"),
    ("exceedances", "p", "exceedance"),
    ("return_periods", "return", "return_level"),
)
_ESTIMATES = {
    "analyze": ("xi", "endpoint"),
    "fit": ("xi", "endpoint"),
    "mixture": ("xi", "threshold", "endpoint"),
}
_PLAIN = {
    "analyze": ("p_truncated", "verdict"),
    "fit": ("k", "threshold"),
    "mixture": ("loglik",),
}
_ENDS = ("", "_lower", "_upper")
# Whether these are valid depends on the series.
_OF_THE_DATA = ("k", "threshold", "thresholds", "trim")


@dataclass(frozen=True)
class Fitting:
    """A command with its options, its data options, and the questions put to each fitted tail."""

    command: str
    options: Mapping[str, Any]
    data: DataOptions
    questions: Mapping[str, list[float]]
    reports: bool

    @property
    def _function(self) -> Any:
        return getattr(truncevt, COMMANDS[self.command])

    @property
    def accepted(self) -> list[str]:
        """The names of the command's own options."""
        names = list(inspect.signature(self._function).parameters)[1:-1]
        asked = [name for name, _, _ in QUESTIONS] if self.command in _ESTIMATES else []
        return [name for name in [*names, *asked] if name not in ("seed", "progress")]

    @property
    def defaults(self) -> dict[str, Any]:
        parameters = inspect.signature(self._function).parameters
        return {name: describe(parameter.default) for name, parameter in parameters.items()}

    @property
    def _plain(self) -> tuple[str, ...]:
        # Under any other truncation, a fit's probability of it is an assumption.
        weighed = self.command == "fit" and self.options.get("truncation") == "auto"
        return (*(["p_truncated"] if weighed else []), *_PLAIN.get(self.command, ()))

    @property
    def columns(self) -> list[str]:
        """The columns that the table has even if every series fails."""
        estimates = [name + end for name in _ESTIMATES.get(self.command, ()) for end in _ENDS]
        return ["n", *estimates[:3], *self._plain, *estimates[3:]]

    def _fit(self, values: Any, seed: int, **data: Any) -> Any:
        seeded = {} if self.command == "test" else {"seed": seed}
        return self._function(values, **self.options, **seeded, **data)

    def _rows(self, result: Any) -> list[dict[str, Any]]:
        if self.command == "compare":
            return result.to_frame().to_dict("records")
        if self.command == "test":
            return result.to_frame(notes=True).to_dict("records")
        estimates = {name: getattr(result, name) for name in _ESTIMATES[self.command]}
        for option, prefix, method in QUESTIONS:
            for number in self.questions.get(option, ()):
                estimates[label(prefix, number)] = getattr(result, method)(number)
                if method == "quantile" and self.command != "mixture":
                    estimates[label("parent_q", number)] = result.parent_quantile(number)
        row = {name: getattr(result, name) for name in self._plain}
        for name, estimate in estimates.items():
            row |= {name + end: float(v) for end, v in zip(_ENDS, estimate, strict=True)}
        return [row]

    def _page(self, result: Any, stem: str) -> Page:
        name = f"{stem}.{'html' if self.command == 'analyze' else 'png'}"
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, Path(name).name)
            if self.command == "analyze":
                result.to_html(path, **self.questions)
            else:
                import matplotlib.pyplot as plt

                result.plot().figure.savefig(path, dpi=110)
                plt.close("all")
            return Page(name, path.read_bytes())

    def __call__(self, payload: tuple[Any, Mapping[str, Any], int, str]) -> Outcome:
        values, of_table, seed, stem = payload
        data: Any = {**self.data, **of_table}
        # Some doubts arise only when a quantile is asked for, and are issued but not kept.
        with doubts() as issued:
            result = self._fit(values, seed, **data)
            rows = self._rows(result)
        sample = getattr(result, "sample", None) or prepare(
            values, threshold=self.options.get("threshold"), **data
        )
        page = self._page(result, stem) if self.reports else None
        about = {
            "n": sample.n,
            "warnings": " ".join(dict.fromkeys([*result.warnings, *issued])),
            "notes": " ".join(sample.notes),
            "seed": seed,
            **({"report": page.name} if page else {}),
        }
        return Outcome(record={"about": about, "rows": for_json(rows)}, page=page)

    def _rehearse(self, **changes: Any) -> Any:
        """Run on a small sample that suits every model."""
        options = {name: v for name, v in self.options.items() if name not in _OF_THE_DATA}
        if not isinstance(options.get("truncation", ""), str):
            options["truncation"] = 1.0
        if self.command in ("compare", "test"):
            options["k"] = 30
        if "estimators" in options:
            # A user's function runs only in a worker, and under the time limit.
            ours = [
                name
                for name, f in ESTIMATORS.items()
                if f in resolve(options["estimators"]).values()
            ]
            options["estimators"] = ours or "hill"
        x = Pareto(0.25).rvs(150, random_state=1)
        return replace(self, options=options | changes)._fit(x / (2 * x.max()), seed=1)

    def check(self) -> None:
        """Refuse options that would fail every series. Only a run knows them all."""
        engine = check_choice("engine", self.options.get("engine", "auto"), engines.ENGINES)
        if engine in engines.STAN_ENGINES:
            engines.resolve(engine)
        for k in np.ravel(self.options.get("k", ())).tolist():
            if k != "all":
                check_count("k", k)
        if "k" in self.options and "threshold" in self.options:
            raise InputError("Give k or threshold, not both.")
        sampling = {field.name for field in fields(engines.Sampling)} & self.options.keys()
        engines.Sampling(**{name: self.options[name] for name in sampling})
        if self.command != "mixture":
            with held_warnings():
                self._rehearse(**({} if self.command == "test" else {"engine": "quadrature"}))
            return
        # A mixture can be slow even on a small sample, so check its model's description alone.
        from truncevt.models.mixtures.fit import check_method
        from truncevt.models.mixtures.spec import MixtureSpec

        chosen = {**self.defaults, **self.options}
        spec = MixtureSpec(**{field.name: chosen[field.name] for field in fields(MixtureSpec)})
        check_method(spec, chosen["method"], engine, chosen["prior"])
        check_probability("level", chosen["level"])

    @property
    def programs(self) -> list[str]:
        """The Stan programs that a series may need."""
        chosen = {**self.defaults, **self.options}
        if self.command == "analyze":
            return analysis_programs(chosen["family"])
        if self.command == "fit":
            return [chosen["family"]]
        if "estimators" in self.options:
            return estimator_programs(resolve(chosen["estimators"]).values(), chosen["engine"])
        return ["mixture"] if chosen.get("method") == "bayes" else []

    def warm_up(self) -> None:
        compile_ahead(self.programs, self.options.get("engine", "auto"))
        with suppress(Exception):
            result = self._rehearse()
            if self.reports:
                self._page(result, "rehearsal")
