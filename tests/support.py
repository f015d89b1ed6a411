"""The samples and reference numbers that tests share."""

import json
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

from truncevt import datasets, fit_regression
from truncevt.data import Sample
from truncevt.results.fit import Fit
from truncevt.results.uncertainty import Draws

HERE = Path(__file__).parent


@cache
def table(name):
    name = Path(name).stem
    if name == "danish":
        return datasets.danish()
    # Through text, since not every pandas parses 17 digits exactly.
    return pd.read_csv(HERE / "data" / f"{name}.csv", dtype=str).map(float)


def values(name):
    """The sample that a reference case names, such as "samples/pareto2_n200.csv"."""
    return table(name)["loss" if "danish" in name else "x"].to_numpy(copy=True)


def cases(peer, *functions):
    """The cases in tests/reference/PEER.json, all or those of some functions."""
    found = json.loads((HERE / "reference" / f"{peer}.json").read_text())
    return [case for case in found if not functions or case["function"] in functions]


def numbers(listed):
    """A case's numbers, where null is NaN and infinities are text."""
    return np.array([np.nan if v is None else float(v) for v in np.ravel(np.array(listed, object))])


def known_law(law):
    """A fit whose draws are the parameters of `law`, so that its answers can be known exactly."""
    sample = Sample(np.array([2.0, 1.0]))
    return Fit(sample=sample, uncertainty=Draws([law], {}), level=0.95, description="known")


def flat_regression(x, **options):
    """On a covariate that has no effect, so that it can be held against a plain fit."""
    frame = {"y": x, "t": np.random.default_rng(0).random(len(x))}
    constant = {"shape_covariates": [], "scale_covariates": []}
    return fit_regression(frame, response="y", covariates="t", **constant, **options)


def codes(result):
    """Those of a fit's or a sample's warnings."""
    return {warning.code for warning in result.warnings}
