"""Replications of the five papers, one package each."""
