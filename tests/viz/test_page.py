"""The page's logic and components, without a browser."""

import gc
import io
import socket
import weakref

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

solara = pytest.importorskip("solara", reason="the page needs the viz extra")

import ipyvuetify as vuetify  # noqa: E402

import mcssa  # noqa: E402
from abm_hoi import Community, CompiledHOIModel, HOIModel, InputError, simulate  # noqa: E402
from abm_hoi.reference.mean_field import MeanField  # noqa: E402
from abm_hoi.viz import page  # noqa: E402
from abm_hoi.viz.page import series, session  # noqa: E402
from abm_hoi.viz.page.controls import Clock  # noqa: E402
from abm_hoi.viz.page.session import PRESETS, Session  # noqa: E402

SMALL = Community().with_parameters(width=20, height=20, initial=30)


def press(context, label):
    context.find(vuetify.Btn, children=[label]).widget.click()


def pictures(context):
    return [image.attributes["src"] for image in context.find(vuetify.Html, tag="img").widgets]


def texts(context):
    return " ".join(str(span.children) for span in context.find(vuetify.Html, tag="span").widgets)


@pytest.mark.parametrize("engine", ["compiled", "mesa"])
def test_the_download_is_the_run_of_that_seed(engine):
    visit = Session(SMALL, 3, engine)
    visit.advance()
    visit.advance()
    table = pd.read_csv(io.StringIO(visit.csv()))
    run = simulate(SMALL, steps=2 * visit.steps_per_frame, burn_in=0, seed=3)
    assert table.iloc[0].tolist() == [0, 30, 30, 30]
    pd.testing.assert_frame_equal(table.iloc[1:].reset_index(drop=True), run.to_frame())


def test_memory_is_bounded(monkeypatch):
    monkeypatch.setattr(session, "KEPT_STEPS", 250)
    visit = Session(SMALL, 3, "compiled")
    for _ in range(10):
        visit.advance()
    assert len(visit.model.datacollector.model_vars["A"]) == 1
    run = simulate(SMALL, steps=250, burn_in=750, seed=3)
    pd.testing.assert_frame_equal(visit.series, run.abundances, check_dtype=False)


@pytest.mark.parametrize("engine", ["compiled", "mesa"])
def test_a_restart_frees_the_old_model(engine):
    visit = Session(SMALL, 3, engine)
    old = weakref.ref(visit.model)
    visit.reset()
    gc.collect()
    assert old() is None


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("beta", "much", "beta must be a finite number"),
        ("beta", "nan", "not nan"),
        ("omega", "1.5", "from 0 to 1, not 1.5"),
        ("radius", "2.5", "whole number"),
        ("seed", "-1", "not -1"),
        ("seed", "", "not ''"),
        ("steps_per_frame", "1e9", "from 1 to 10,000"),
    ],
)
def test_a_bad_value_changes_nothing(name, text, message):
    visit = Session(SMALL, 3, "compiled")
    visit.advance()
    before = visit.value(name)
    visit.enter(name, text)
    assert message in visit.refused[name][1]
    assert (visit.value(name), visit.model.tick) == (before, 100)
    visit.enter(name, str(before))
    assert (visit.refused, visit.model.tick) == ({}, 100)


@settings(max_examples=60)
@given(
    st.sampled_from(["beta", "omega", "radius", "seed", "steps_per_frame"]),
    st.text(max_size=6) | st.floats().map(str) | st.integers().map(str),
)
def test_any_text_is_taken_or_refused(name, text):
    visit = Session(SMALL, 3, "compiled")
    visit.enter(name, text)
    if name not in visit.refused:
        assert float(visit.value(name)) == float(text.replace("−", "-"))


def test_presets_are_recognised():
    visit = Session(SMALL, 3, "compiled")
    for name, values in PRESETS.items():
        visit.use_preset(name)
        assert (visit.preset, visit.model.community) == (name, SMALL.with_parameters(**values))
    visit.enter("beta", "−3")
    assert (visit.preset, visit.value("beta")) == (None, -3)


def test_the_mean_field_carries_on_from_block_to_block():
    community = Community().with_parameters(beta=25)  # unstable, so it never settles
    steps = series.shown_steps(41_000)
    shown = series.mean_field(community, steps)
    assert (shown.index[0], shown.index[-1]) == steps == (25_000, 45_000)
    whole = MeanField(community).trajectory(45_000).abundances
    np.testing.assert_allclose(shown, whole.loc[shown.index], rtol=1e-4)
    assert series.mean_field(community, series.shown_steps(10**7)) is None


def test_the_verdict_gives_the_period_in_steps():
    assert series.tested_steps(29_999) is None
    steps = series.tested_steps(49_999)
    assert steps == (10_001, 40_000)
    ticks = np.arange(50_000)
    noise = np.random.default_rng(1).normal(0, 20, len(ticks))
    wave = pd.Series(200 + 50 * np.sin(2 * np.pi * ticks / 3_000) + noise, name="A")
    headline, basis = series.verdict(wave, steps, 2**100)
    assert headline == "It cycles, with a period of about 3,000 steps"
    assert f"VMEOF {mcssa.vmeof(wave.loc[10_001:40_000:20], window=300):.2f}" in basis
    assert series.verdict(wave.iloc[::50], steps, 1)[0] == headline
    assert series.verdict(0 * wave, steps, 1)[0] == "Nothing to test"
    assert "constant" in series.verdict(0 * wave + 5, steps, 1)[1]


def test_the_verdict_seldom_finds_a_cycle_in_red_noise():
    from scipy.signal import lfilter

    noise = lfilter([1], [1, -0.9], np.random.default_rng(1).normal(size=(10, 300)))
    ticks = range(100, 30_001, 100)
    found = [series.verdict(pd.Series(99 + x, ticks), (1, 30_000), 1)[0] for x in noise]
    # At a level of 5%, four or more of ten has a chance of 0.001.
    assert found.count("No cycle stands out from red noise") >= 7


def test_collected_rows_are_indexed_by_tick():
    model = CompiledHOIModel(SMALL, ticks_per_step=7, seed=3)
    model.step()
    model.step()
    run = simulate(SMALL, steps=14, burn_in=0, seed=3)
    assert series.collected(model).loc[[7, 14]].equals(run.abundances.loc[[7, 14]])


def test_one_species_without_a_modification_reaches_a_verdict():
    alone = Community(
        species=[{"name": "A", "initial": 50, "reproduction": 0.1}], width=20, height=20
    )
    _, context = solara.render(page.Page(alone, 1), handle_error=False)
    assert "Too early to tell" in texts(context)
    box = context.find(vuetify.TextField, label="Steps per frame").widget
    box.fire_event("change", "10000")
    for _ in range(3):
        press(context, "Step")
    assert "A, steps 1 to 30,000. VMEOF" in texts(context)
    assert len(pictures(context)) == 3
    context.close()


def test_components_in_mesas_own_page_with_a_subclass():
    from mesa.visualization import SolaraViz

    class Mine(HOIModel):
        def __init__(self, beta=-25, seed=1):
            super().__init__(SMALL, beta=beta, seed=seed)

    components = [page.Grid, page.Abundances, page.PhasePortrait, page.Verdict]
    viz = SolaraViz(Mine(), components=components, model_params={"beta": -25})
    _, context = solara.render(solara.AppLayout(children=[viz]), handle_error=False)
    opening = pictures(context)
    assert len(opening) == 3
    assert "Too early to tell" in texts(context)
    press(context, "Step")
    assert not set(pictures(context)) & set(opening)
    press(context, "Reset")
    assert pictures(context) == opening
    context.close()


def test_a_component_names_an_unknown_species():
    with pytest.raises(InputError, match="unknown species 'a'; did you mean 'A'"):
        solara.render(page.Verdict(CompiledHOIModel(SMALL), species="a"), handle_error=False)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--port", 70_000], "port must be a whole number from 0 to 65,535"),
        (["--port", 0, "--engine", "mesaa"], "did you mean 'mesa'"),
        (["--port", 0, "--seed", -1], "seed must be"),
        (["--omega", 2], "omega must be"),
        (["absent.toml"], "cannot read absent.toml"),
    ],
)
def test_serve_refuses_bad_arguments(cli, flags, message):
    outcome = cli("serve", *flags)
    assert (outcome.status, outcome.out) == (2, "")
    assert message in outcome.err


def test_serve_says_when_the_port_is_taken(cli):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        outcome = cli("serve", "--port", taken.getsockname()[1])
    assert outcome.status == 2
    assert "choose another with --port" in outcome.err


@pytest.mark.filterwarnings("ignore:Passing unrecognized arguments")  # within reacton
def test_the_page_is_a_widget_for_jupyter():
    widget = page.Page.widget(community=SMALL, seed=1)
    assert "application/vnd.jupyter.widget-view+json" in widget._repr_mimebundle_()
    press(widget.rc, "Step")
    assert f"A: {simulate(SMALL, steps=100, burn_in=0, seed=1).abundances['A'][100]}" in texts(
        widget.rc
    )
    widget.rc.close()


def test_the_browser_gets_a_frame_only_while_playing():
    _, context = solara.render(page.Page(SMALL, 1), handle_error=False)
    clock = context.find(Clock).widget
    for button in ("Play", "Pause"):
        press(context, button)
        clock.asked += 1
        assert "Step 100" in texts(context)
    context.close()
