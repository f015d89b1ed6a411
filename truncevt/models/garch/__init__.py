"""The next value of a series whose volatility changes: a GARCH filter, then a tail."""

from truncevt.models.garch.backtest import Backtest
from truncevt.models.garch.fitting import fit_garch
from truncevt.models.garch.result import GarchFit

__all__ = ["Backtest", "GarchFit", "fit_garch"]
