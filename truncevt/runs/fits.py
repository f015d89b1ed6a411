"""A batch's task: one command on one series, as rows of a table."""

import inspect
import io
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

import truncevt
from truncevt import engines
from truncevt.data import DataOptions, prepare
from truncevt.data.values import NOTES
from truncevt.distributions import Pareto
from truncevt.errors import (
    InputError,
    as_list,
    check_choice,
    check_count,
    check_probability,
    code_of,
    held_warnings,
)
from truncevt.estimators import ESTIMATORS, resolve
from truncevt.models.mixtures.spec import MixtureSpec
from truncevt.models.sampling import choose_method
from truncevt.results.tables import for_json
from truncevt.runs.commands import COMMANDS, ENDS, Command
from truncevt.runs.compiling import analysis_programs, compile_ahead, estimator_programs
from truncevt.runs.identity import describe
from truncevt.runs.tasks import Outcome, Page, recorded_warnings

# Whether these are valid depends on the series.
_OF_THE_DATA = ("k", "threshold", "thresholds", "trim", "block", "categorical")
# Warnings about the whole run, which the table alone would not bring to anyone's notice.
_SAID_ALOUD = (
    "guessed-encoding",
    "guessed-decimal",
    "historic-peaks-pooled",
    "engine-fallback",
    "no-stan",
)


@dataclass(frozen=True)
class Fitting:
    """A command with its options, its data options, and the questions put to each fitted tail."""

    command: str
    options: Mapping[str, Any]
    data: DataOptions
    questions: Mapping[str, Any]
    reports: bool

    @property
    def _command(self) -> Command:
        command = COMMANDS[self.command]
        # Under any other truncation, a fit's probability of it is an assumption.
        if self.command == "fit" and self.options.get("truncation") == "auto":
            return replace(command, fields=("p_truncated", *command.fields))
        return command

    @property
    def _function(self) -> Any:
        return getattr(truncevt, self._command.function)

    @property
    def accepted(self) -> list[str]:
        """The names of the command's own options."""
        names = [*list(self.defaults)[1:-1], *self._command.questions]
        return [name for name in names if name not in ("seed", "progress", "response")]

    @property
    def defaults(self) -> dict[str, Any]:
        parameters = inspect.signature(self._function).parameters
        return {name: describe(parameter.default) for name, parameter in parameters.items()}

    @property
    def covariates(self) -> list[str]:
        """A regression's covariates, in all its parts: columns, or formulas of them."""
        parts = [given for name, given in self.options.items() if name.endswith("covariates")]
        return list(dict.fromkeys(str(entry) for part in parts for entry in as_list(part)))

    @property
    def columns(self) -> list[str]:
        """The columns that the table has even if every series fails."""
        estimates = [name + end for name in self._command.estimates for end in ENDS]
        return ["n", *estimates[:3], *self._command.fields, *estimates[3:]]

    def _fit(self, values: Any, seed: int, **data: Any) -> Any:
        more: dict[str, Any] = {"seed": seed} if "seed" in self.defaults else {}
        if self.command == "regress":
            more["response"] = values.columns[0]
        return self._function(values, **self.options, **more, **data)

    def _reports(self, result: Any, stem: str) -> tuple[Page | None, Page | None]:
        """The HTML report, if the result has one, and for all but an analysis its plot."""
        page = plot = None
        if hasattr(result, "to_html"):
            with held_warnings():
                html = result.to_html(**self.questions)
            page = Page(f"{stem}.html", html.encode(errors="replace"))
        if self.command != "analyze":
            from truncevt.plots.style import without_pyplot

            with without_pyplot():
                result.plot().figure.savefig(file := io.BytesIO(), format="png", dpi=110)
            plot = Page(f"{stem}.png", file.getvalue())
        return page, plot

    def __call__(self, payload: tuple[Any, Mapping[str, Any], int, str]) -> Outcome:
        values, of_table, seed, stem = payload
        data: Any = {**self.data, **of_table}
        # Some warnings arise only when a quantile is asked for, and are issued but not kept.
        with recorded_warnings() as issued:
            result = self._fit(values, seed, **data)
            rows = self._command.rows(self._command, result, self.questions)
        sample = getattr(result, "sample", None) or prepare(
            values, threshold=self.options.get("threshold"), **data
        )
        page, plot = self._reports(result, stem) if self.reports else (None, None)
        warnings = list(dict.fromkeys([*result.warnings, *issued]))
        notes = list(dict.fromkeys([*getattr(values, "attrs", {}).get(NOTES, ()), *sample.notes]))
        about = {
            "n": round(sample.size),
            "warnings": " ".join(warnings),
            "notes": " ".join(notes),
            "seed": seed,
            **({"report": named.name} if (named := plot or page) else {}),
            "warning_codes": " ".join(dict.fromkeys(map(code_of, warnings))),
        }
        record: dict[str, Any] = {"about": about, "rows": for_json(rows)}
        if page and plot:
            record["page"] = page.name
        if aloud := {code_of(t): t for t in (*notes, *warnings) if code_of(t) in _SAID_ALOUD}:
            record["aloud"] = aloud
        return Outcome(record=record, page=page, plot=plot)

    def _rehearse(self, **changes: Any) -> Any:
        """Run on a small sample that suits every model."""
        options = {
            name: value
            for name, value in self.options.items()
            if name not in _OF_THE_DATA and not name.endswith("covariates")
        }
        if not isinstance(options.get("truncation", ""), str):
            options["truncation"] = 1.0
        if self.command in ("compare", "test", "peaks", "point-process"):
            options["k"] = 30
        if "estimators" in options:
            # A user's function runs only in a worker, and under the time limit.
            ours = [
                name
                for name, f in ESTIMATORS.items()
                if f in resolve(options["estimators"]).values()
            ]
            options["estimators"] = ours or "hill"
        x: Any = Pareto(0.25).rvs(150, random_state=1)
        x /= 2 * x.max()
        if self.command == "regress":
            import pandas as pd

            options.pop("threshold_level", None)
            options["covariates"] = ["x"]
            x = pd.DataFrame({"y": x, "x": np.linspace(0, 1, len(x))})
            if options.get("family", "gpd") == "gpd":
                options["k"] = 75
        return replace(self, options=options | changes)._fit(x, seed=1)

    @property
    def _samples(self) -> bool:
        """Whether Stan runs, for a model that can also be fitted by likelihood."""
        implied = self.command == "regress" and "engine" in self.options
        implied |= self.command == "maxima" and "prior" in self.options
        return self.options.get("method", "bayes" if implied else "ml") == "bayes"

    def _check_data_options(self) -> None:
        """Those that a rehearsal leaves out."""
        given = self.options
        for k in as_list(given.get("k")):
            if k != "all":
                check_count("k", k)
        if self.command == "regress":
            if not self.covariates:
                raise InputError("A regression needs covariates: name their columns.")
        elif "k" in given and "threshold" in given:
            raise InputError("Give k or threshold, not both.")
        if self.command in ("peaks", "point-process") and not given.keys() & {"k", "threshold"}:
            raise InputError("Give k, the number of largest values to use, or threshold.")
        if isinstance(block := given.get("block", 1), str):
            from truncevt.models.extremes.blocks import MONTHS_IN

            check_choice("block", block, MONTHS_IN)
        else:
            check_count("block", block)

    def check(self) -> None:
        """Refuse options that would fail every series. Only a run knows them all."""
        engine = check_choice("engine", self.options.get("engine", "auto"), engines.ENGINES)
        if self._samples:
            choose_method("bayes", engine)
        if engine in engines.STAN_ENGINES or self._samples:
            engines.resolve(engine)
        self._check_data_options()
        sampling = {field.name for field in fields(engines.Sampling)} & self.options.keys()
        engines.Sampling(**{name: self.options[name] for name in sampling})
        if self.command == "mixture":
            self._check_mixture(engine)
            return
        without_stan: dict[str, Any] = {}
        if self._command.program is None and "engine" in self.defaults:
            without_stan = {"engine": "quadrature"}
        elif self._samples:
            without_stan = {"method": "ml", "engine": "auto"}
        with held_warnings():
            self._rehearse(**without_stan)

    def _check_mixture(self, engine: str) -> None:
        """A mixture can be slow even on a small sample, so check its model's description alone."""
        from truncevt.models.mixtures.fit import check_method

        chosen = {**self.defaults, **self.options}
        check_method(MixtureSpec.of(chosen), chosen["method"], engine, chosen["prior"])
        check_probability("level", chosen["level"])

    @property
    def programs(self) -> list[str]:
        """The Stan programs that a series may need."""
        chosen = {**self.defaults, **self.options}
        if self.command in ("analyze", "fit"):
            return analysis_programs(chosen["family"])
        if "estimators" in self.options:
            return estimator_programs(resolve(chosen["estimators"]).values(), chosen["engine"])
        if self.command == "mixture" and self._samples:
            return [MixtureSpec.of(chosen).program(crossing=both) for both in (False, True)]
        return as_list(self._command.program) if self._samples else []

    def warm_up(self) -> None:
        compile_ahead(self.programs, self.options.get("engine", "auto"))
        with suppress(Exception):
            result = self._rehearse()
            if self.reports:
                self._reports(result, "rehearsal")
