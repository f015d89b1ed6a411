"""Optimiser, profile intervals and compression. Nothing here knows of tails."""
