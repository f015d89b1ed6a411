"""Batch fits and simulation studies, which share one runner."""
