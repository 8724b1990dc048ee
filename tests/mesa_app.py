"""A rule in Mesa's own SolaraViz."""

import solara
from mesa.visualization import Slider, SolaraViz
from watched import Mortal

from abm_hoi import CompiledHOIModel
from abm_hoi.viz.page import Abundances, Grid, PhasePortrait

WORLD = {"width": 20, "height": 20, "initial": 60, "organism": Mortal, "seed": 1}


@solara.component
def Page():
    SolaraViz(
        solara.use_memo(lambda: CompiledHOIModel(**WORLD, lifespan=50), []),
        components=[lambda model: Grid(model, trait="age"), Abundances, PhasePortrait],
        model_params=WORLD | {"lifespan": Slider("lifespan", 50, 1, 100)},
    )
