"""Lotka–Volterra dynamics with a modification that takes time.

Van Giel, Daly, Baetens and De Baets (2024), "Modification speed alters stability of ecological
higher-order interaction networks", arXiv:2408.14209.
"""

from abm_hoi.reference.slow_modifier.equations import HOI
from abm_hoi.reference.slow_modifier.model import SlowModifier
from abm_hoi.reference.slow_modifier.regimes import RegimeMap

__all__ = ["HOI", "RegimeMap", "SlowModifier"]
