"""Plumbing without science: files, limits, compilation, workers and Mesa's versions."""
