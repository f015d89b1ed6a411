"""Example data. The file NOTICE beside this one has their credit and terms."""

from importlib.resources import files

import pandas as pd

__all__ = ["danish"]


def danish() -> pd.DataFrame:
    """Danish fire losses, 1980-1990: `date`, and `loss` in millions of DKK at 1985 prices.

    Collected by Mette Rytgaard of Copenhagen Re; see McNeil (1997).
    """
    with (files(__name__) / "danish.csv").open("rb") as source:
        return pd.read_csv(source, parse_dates=["date"])
