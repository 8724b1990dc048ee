"""The compiled engine."""

from abm_hoi.compiled.model import CompiledHOIModel

__all__ = ["CompiledHOIModel"]
