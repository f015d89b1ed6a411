"""Writes annual_losses.json: a year's total by gemact, for GPD claims. See README.md."""

import json
import math
from pathlib import Path

from gemact import Frequency, Layer, LossModel, PolicyStructure, Severity

USUAL = {"sigma": 10, "dispersion": 1, "attachment": 0, "width": math.inf, "annual_deductible": 0}
# gemact rounds the negative binomial's size down, so here it is a whole number.
CASES = [
    {"xi": 0.5, "per_year": 25, "step": 0.25},
    {"xi": 0.2, "per_year": 20, "step": 0.02},
    {"xi": -0.2, "per_year": 3, "step": 0.002},
    {"xi": 0.4, "per_year": 24, "dispersion": 4, "step": 0.1},
    {"xi": 0.7, "per_year": 25, "attachment": 500, "width": 2000, "step": 0.1},
    {"xi": 1.3, "per_year": 10, "attachment": 100, "width": 400, "step": 0.05},
    {"xi": 0.6, "per_year": 81, "dispersion": 2.5, "attachment": 20, "width": 50, "step": 0.02},
    {
        "xi": 0.6,
        "per_year": 80,
        "attachment": 20,
        "width": 50,
        "annual_deductible": 500,
        "step": 0.02,
    },
]


def answers(case: dict) -> dict:
    mean, ratio = case["per_year"], case["dispersion"]
    counts = Frequency(dist="poisson", par={"mu": mean})
    if ratio > 1:
        counts = Frequency(dist="nbinom", par={"n": mean / (ratio - 1), "p": 1 / ratio})
    layer = Layer(
        deductible=case["attachment"],
        cover=case["width"],
        aggr_deductible=case["annual_deductible"],
    )
    model = LossModel(
        frequency=counts,
        severity=Severity(dist="genpareto", par={"c": case["xi"], "scale": case["sigma"]}),
        policystructure=PolicyStructure(layers=layer),
        aggr_loss_dist_method="fft",
        sev_discr_method="massdispersal",
        sev_discr_step=case["step"],
        n_sev_discr_nodes=2**19
        if case["width"] == math.inf
        else round(case["width"] / case["step"]),
        n_aggr_dist_nodes=2**20,
    )
    return {"quantiles": {str(q): float(model.ppf(q)) for q in (0.9, 0.99, 0.995)}}


if __name__ == "__main__":
    found = [USUAL | case | answers(USUAL | case) for case in CASES]
    lines = ",\n".join(json.dumps(case).replace("Infinity", '"inf"') for case in found)
    Path(__file__).with_suffix(".json").write_text(f"[\n{lines}\n]\n")
