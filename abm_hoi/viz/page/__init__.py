"""The browser page, and its parts as components for Mesa's `SolaraViz`. Needs the viz extra."""

from abm_hoi._support import extras

extras.require("viz", "the page", "solara-ui", "solara-server", "solara-assets", "altair")

from abm_hoi.viz.page.components import Abundances, Grid, PhasePortrait, Verdict  # noqa: E402
from abm_hoi.viz.page.layout import Page  # noqa: E402

__all__ = ["Abundances", "Grid", "Page", "PhasePortrait", "Verdict"]
