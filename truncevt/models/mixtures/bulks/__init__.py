"""The bulks of the spliced models, by name."""

from truncevt.models.mixtures.bulks import parametric
from truncevt.models.mixtures.bulks.base import Bulk
from truncevt.models.mixtures.bulks.erlang import ErlangMixtureBulk
from truncevt.models.mixtures.bulks.gamma_mixture import GammaMixtureBulk
from truncevt.models.mixtures.bulks.kernel import KernelBulk
from truncevt.models.mixtures.bulks.lindsey import LindseyBulk
from truncevt.models.mixtures.bulks.steps import StepBulk

BULK_CLASSES: dict[str, type[Bulk]] = {
    "normal": parametric.NormalBulk,
    "lognormal": parametric.LogNormalBulk,
    "weibull": parametric.WeibullBulk,
    "gamma": parametric.GammaBulk,
    "beta": parametric.BetaBulk,
    "gamma-mixture": GammaMixtureBulk,
    "erlang-mixture": ErlangMixtureBulk,
    "kernel": KernelBulk,
    "boundary-kernel": KernelBulk,
    "lindsey": LindseyBulk,
    "step-density": StepBulk,
    "hybrid-pareto-continuous": parametric.NormalBulk,
}
