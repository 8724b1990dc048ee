"""Replications of the five papers, one package each."""

PAPERS = ("agent-model", "modification-speed", "perturbed-cycles", "annual-plants", "food-webs")
