"""Fit competition models to plants' fecundity, and test for higher-order interactions.

The models and the definition of an HOI are those of Kleinhesselink et al., "Mechanisms underlying
higher order interactions: from quantitative definitions to ecological processes".
"""

from abm_hoi.detection.agent_experiment import detect_in_agents
from abm_hoi.detection.detector import detect
from abm_hoi.detection.focal import FocalResult
from abm_hoi.detection.mixtures import MixtureTest
from abm_hoi.detection.models import Fit
from abm_hoi.detection.results import Detection

__all__ = ["Detection", "Fit", "FocalResult", "MixtureTest", "detect", "detect_in_agents"]
