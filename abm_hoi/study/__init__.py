"""Studies: designs of runs that use all cores, resume, and report."""

import lazy_loader

# Describing a study needs no numerical library, so the exports wait in __init__.pyi.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
