"""The automatic answer: an average over tail models, truncation and k."""

from truncevt.analysis.analyzing import analyze
from truncevt.analysis.result import Analysis

__all__ = ["Analysis", "analyze"]
