"""Replicator dynamics on intransitive cycles, with two or three individuals competing at a time.

Chatterjee, Nag Chowdhury, Ghosh and Hens (2022), "Controlling species densities in structurally
perturbed intransitive cycles with higher-order interactions", Chaos 32, 103122.
"""

from abm_hoi.reference.replicator.model import Replicator

__all__ = ["Replicator"]
