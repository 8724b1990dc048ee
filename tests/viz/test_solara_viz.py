import pytest

from abm_hoi import CompiledHOIModel, HOIModel

solara = pytest.importorskip("solara")


class Subclass(HOIModel):
    pass


@pytest.mark.parametrize("engine", [Subclass, CompiledHOIModel])
def test_a_model_without_a_constructor_of_its_own_resets_in_solara_viz(engine):
    from mesa.visualization import SolaraViz

    from abm_hoi.viz import page

    parameters = {"beta": -25, "width": 20, "height": 20, "initial": 20}
    model = solara.reactive(first := engine(**parameters))
    view = SolaraViz(model, components=[page.Verdict], model_params=parameters)
    _, context = solara.render(solara.AppLayout(children=[view]), handle_error=False)
    for label in ("Reset", "Step"):
        context.find(children=[label]).widget.click()
    assert model.value is not first
    assert (model.value.community, model.value.tick) == (first.community, 1)
    context.close()
