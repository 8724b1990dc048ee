"""The page's logic and components, without a browser."""

import gc
import io
import shlex
import socket
import weakref
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from watched import MOOR, RULES, Heath, Mortal

from abm_hoi import (
    Community,
    CompiledHOIModel,
    Event,
    HOIModel,
    InputError,
    Organism,
    Parameter,
    Patch,
    Rules,
    Trail,
    simulate,
)

solara = pytest.importorskip("solara", reason="the page needs the viz extra")

import ipyvuetify as vuetify  # noqa: E402

import mcssa  # noqa: E402
from abm_hoi.cli.sources import read_run  # noqa: E402
from abm_hoi.community import DECLARED  # noqa: E402
from abm_hoi.reference.mean_field import MeanField  # noqa: E402
from abm_hoi.setups import Setup  # noqa: E402
from abm_hoi.viz import page  # noqa: E402
from abm_hoi.viz.page import series, session, sliders  # noqa: E402
from abm_hoi.viz.page.mean_field_lines import mean_field_lines  # noqa: E402
from abm_hoi.viz.page.session import PRESETS  # noqa: E402
from abm_hoi.viz.page.widgets import Clock  # noqa: E402

SMALL = Community().with_parameters(width=20, height=20, initial=30)


def visiting(community, seed, engine, rules=None, **values):
    return session.Session(Setup.of(community, rules or Rules(), values), seed, engine)


def widgets(context, kind, **traits):
    """Find widgets, even the controls, which are in a tree of their own."""
    queue, seen = [context.container, *context.find(vuetify.Html, tag="span").widgets], {}
    for widget in queue:
        if seen.setdefault(id(widget), widget) is widget and hasattr(widget, "children"):
            queue += [child for child in widget.children if id(child) not in seen]
    found = [each for each in seen.values() if isinstance(each, kind)]
    return [each for each in found if all(getattr(each, k) == traits[k] for k in traits)]


def press(context, label):
    [button] = widgets(context, vuetify.Btn, children=[label])
    button.click()


def enter(context, label, text):
    [box] = widgets(context, vuetify.TextField, label=label)
    box.fire_event("change", text)


def choose(context, label, text):
    [select] = widgets(context, vuetify.Select, label=label)
    select.v_model = next(item["value"] for item in select.items if item["text"] == text)


def pictures(context):
    return [image.attributes["src"] for image in context.find(vuetify.Html, tag="img").widgets]


def texts(context):
    return " ".join(str(span.children) for span in widgets(context, vuetify.Html, tag="span"))


@pytest.mark.parametrize("engine", ["compiled", "mesa"])
def test_the_download_is_the_run_of_that_seed(engine):
    visit = visiting(SMALL, 3, engine)
    visit.advance()
    visit.advance()
    table = pd.read_csv(io.StringIO(visit.csv()))
    run = simulate(SMALL, steps=2 * visit.steps_per_frame, burn_in=0, seed=3)
    assert table.iloc[0].tolist() == [0, 30, 30, 30]
    pd.testing.assert_frame_equal(table.iloc[1:].reset_index(drop=True), run.to_frame())


def test_memory_is_bounded(monkeypatch):
    monkeypatch.setattr(session, "KEPT_STEPS", 250)
    visit = visiting(SMALL, 3, "compiled")
    for _ in range(10):
        visit.advance()
    assert len(visit.model.datacollector.model_vars["A"]) == 1
    run = simulate(SMALL, steps=250, burn_in=750, seed=3)
    pd.testing.assert_frame_equal(visit.series, run.abundances, check_dtype=False)


@pytest.mark.parametrize("engine", ["compiled", "mesa"])
def test_a_restart_frees_the_old_model(engine):
    visit = visiting(SMALL, 3, engine)
    old = weakref.ref(visit.model)
    mean_field_lines(visit.model).note(visit.model)
    visit.reset()
    gc.collect()
    assert old() is None


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("beta.C.A.B", "much", "beta must be a finite number"),
        ("beta.C.A.B", "nan", "not nan"),
        ("omega.C.A.B", "1.5", "from 0 to 1, not 1.5"),
        ("radius.C.A.B", "2.5", "whole number"),
        ("seed", "-1", "not -1"),
        ("seed", "", "not ''"),
        ("steps_per_frame", "1e9", "from 1 to 10,000"),
    ],
)
def test_a_bad_value_changes_nothing(name, text, message):
    visit = visiting(SMALL, 3, "compiled")
    visit.advance()
    before = visit.values[name]
    visit.enter(name, text)
    assert message in visit.refused[name][1]
    assert (visit.values[name], visit.model.tick) == (before, 100)
    visit.enter(name, str(before))
    assert (visit.refused, visit.model.tick) == ({}, 100)


@settings(max_examples=60)
@given(
    st.sampled_from(["beta.C.A.B", "omega.C.A.B", "initial.B", "seed", "steps_per_frame"]),
    st.text(max_size=6) | st.floats().map(str) | st.integers().map(str),
)
def test_any_text_is_taken_or_refused(name, text):
    visit = visiting(SMALL, 3, "compiled")
    visit.enter(name, text)
    assert visit.fault is None
    if name not in visit.refused:
        assert float(visit.values[name]) == float(text.replace("−", "-"))


def test_presets_are_recognised():
    visit = visiting(SMALL, 3, "compiled")
    for name, values in PRESETS.items():
        visit.use_preset(name, "C.A.B")
        assert visit.preset("C.A.B") == name
        assert visit.model.description == SMALL.with_parameters(**values)
    visit.enter("beta.C.A.B", "−3")
    assert (visit.preset("C.A.B"), visit.values["beta.C.A.B"]) == (None, -3)


_SPECIES = st.sampled_from("ABC")
_ACTIONS = st.one_of(
    st.just(("advance",)),
    st.tuples(st.just("remove"), _SPECIES, st.sampled_from(["100", "33.3"])),
    st.tuples(st.just("add"), _SPECIES, st.sampled_from(["7", "1000"])),
    st.tuples(
        st.just("enter"),
        st.sampled_from(["lifespan", "beta.C.A.B", "radius.C.A.B", "alpha", "initial.A", "seed"]),
        st.sampled_from(["-2", "1", "9"]),
    ),
    st.just(("use_preset", "Instant and local", "C.A.B")),
    st.just(("reset",)),
)


@settings(max_examples=15)
@given(st.lists(_ACTIONS, min_size=4, max_size=12))
def test_the_file_repeats_whatever_was_done(tmp_path_factory, actions):
    planned = [Event(0, add={"A": 3}), Event(8, set={"lifespan": 30}, remove={"B": 0.5})]
    visit = visiting(SMALL.with_parameters(events=planned), 3, "mesa", Rules(Mortal), lifespan=12)
    visit.enter("steps_per_frame", "4")
    for action, *arguments in [("advance",), *actions, ("advance",)]:
        getattr(visit, action)(*arguments)
    assert visit.fault is None
    path = tmp_path_factory.getbasetemp() / "run.toml"
    path.write_text(visit.toml())
    setup, settings = read_run(path, rules="watched:Mortal")
    run = simulate(**setup.arguments, **settings, engine="mesa")
    pd.testing.assert_frame_equal(visit.series.loc[1:], run.abundances, check_dtype=False)
    np.testing.assert_array_equal(visit.model.occupancy(), run.grid)


def test_a_change_is_an_event_once_the_run_has_begun_and_a_reset_keeps_its_value():
    planned = Event(7, set={"lifespan": 30})
    visit = visiting(SMALL.with_parameters(events=[planned]), 3, "mesa", Rules(Mortal))
    visit.enter("lifespan", "12")
    assert (visit.past_events, visit.model.first_parameters["lifespan"]) == ([], 12)
    visit.enter("steps_per_frame", "10")
    visit.advance()
    visit.enter("mortality.B", "0.5")
    visit.remove("C", "100")
    by_hand = [Event(10, set={"mortality.B": 0.5}), Event(10, remove={"C": 1})]
    assert (visit.past_events, visit.model.tick) == ([planned, *by_hand], 10)
    assert (visit.values["lifespan"], visit.model.abundances["C"]) == (30, 0)
    visit.reset()
    assert visit.model.description == SMALL.with_parameters(events=[planned], **by_hand[0].set)
    assert visit.values["lifespan"] == 12
    visit.advance()
    visit.enter("well_mixed", True)
    assert (visit.model.tick, visit.model.community.well_mixed) == (0, True)


def test_agents_are_added_only_where_there_is_room():
    visit = visiting(SMALL, 3, "mesa")
    visit.add("A", "311")
    assert "from 1 to 310, not 311" in visit.refused["add"][1]
    visit.add("A", "310")
    visit.add("A", "1")
    assert "no cell is empty" in visit.refused["add"][1]
    assert visit.past_events == [Event(0, add={"A": 310})]


def test_a_rule_that_fails_stops_the_run_and_not_the_page():
    _, context = solara.render(page.Page(SMALL, 1, "mesa", Rules(Mortal)), handle_error=False)
    press(context, "Step")
    enter(context, "lifespan", "0")
    press(context, "Step")
    assert "ZeroDivisionError" in texts(context)
    enter(context, "lifespan", "5")
    assert "ZeroDivisionError" not in texts(context)
    assert len(pictures(context)) == 3
    context.close()


def test_a_rule_that_does_not_compile_runs_on_mesa():
    class Remembering(Organism):
        def step(self):
            self.met = [*self.cell.neighborhood.agents]

    with pytest.warns(UserWarning, match="runs on Mesa"):
        assert visiting(SMALL, 1, None, Rules(Remembering)).engine == "mesa"


def test_every_declared_value_has_a_control():
    community = SMALL.with_parameters(trails=[Trail("scent", "C")])
    _, context = solara.render(page.Page(community, 1, "mesa", Rules(Mortal)), handle_error=False)
    kinds = vuetify.TextField, vuetify.Select, vuetify.Checkbox
    assert {each.label for each in widgets(context, kinds)} >= {
        *DECLARED,
        "lifespan",
        "ages",
        "grown",
    }
    choose(context, "Species", "all")
    enter(context, "Steps per frame", "100")
    press(context, "Step")
    enter(context, "movement", "0.5")
    [tick] = widgets(context, vuetify.Checkbox, label="ages")
    tick.v_model = False
    listed = [each.children for each in widgets(context, vuetify.Html, tag="div")]
    assert ["Step 100: set movement to 0.5"] in listed
    assert ["Step 100: set ages to False"] in listed
    context.close()


def test_a_living_world_has_its_own_controls_and_none_of_the_papers():
    _, context = solara.render(page.Page(MOOR, 1, "mesa", rules=RULES), handle_error=False)
    labels = {each.label for each in widgets(context, (vuetify.TextField, vuetify.Checkbox))}
    assert labels >= {"diffusion.scent", "decay.scent", "capacity", "mortality", "initial"}
    assert not labels & {"reproduction", "movement", "self_competition", "well_mixed"}
    for before, after in (("unlimited", "3"), ("3", "unlimited")):
        assert widgets(context, vuetify.TextField, label="capacity", v_model=before)
        enter(context, "capacity", after)
    for label, choice in (("Under them", "layer: scent"), ("Agents", "by hunger"), ("Up", "wet")):
        before = pictures(context)
        choose(context, label, choice)
        assert pictures(context) != before
    context.close()


@pytest.mark.parametrize(("patch", "drawn"), [(Heath, 3), (Patch, 2)])
def test_a_world_without_species_has_a_page(patch, drawn):
    world = page.Page(replace(MOOR, species=[]), 1, "mesa", rules=Rules(patch=patch))
    _, context = solara.render(world, handle_error=False)
    press(context, "Step")
    assert ("'Step 1'" in texts(context), len(pictures(context))) == (True, drawn)
    assert not widgets(context, vuetify.Btn, children=["Add"])
    context.close()


def test_the_file_of_a_living_world_repeats_its_series(cli, tmp_path, monkeypatch):
    visit = visiting(MOOR, 3, "mesa", rules=RULES)
    visit.advance()
    visit.enter("decay.scent", "0.5")
    visit.add("hare", "200")  # more than there are cells
    visit.advance()
    assert (visit.refused, len(visit.past_events)) == ({}, 2)
    monkeypatch.chdir(tmp_path)
    (tmp_path / "run.toml").write_text(visit.toml())
    command = shlex.split(visit.toml().splitlines()[0].partition("abm-hoi")[2])
    assert cli(*command, "--engine", "mesa").status == 0
    shown = pd.read_csv(io.StringIO(visit.csv()), index_col="step")
    pd.testing.assert_frame_equal(pd.read_csv("series.csv", index_col="step"), shown.loc[1:])


_LIMITS = st.none() | st.sampled_from([0, 1, 7, 1e-3, 1e6, 1e300])


@given(st.integers(-(2**53), 2**53) | st.floats(-1e300, 1e300), _LIMITS, _LIMITS)
def test_a_slider_offers_only_values_that_are_allowed(default, below, above):
    low, high = (None if far is None else default + far for far in (below and -below, above))
    assume((low is None or low <= default) and (high is None or default <= high))
    parameter = Parameter(default, low=low, high=high)
    values = sliders.slider_of(parameter, default).values
    assert 1 <= len(values) <= 105
    assert [parameter.check(value) for value in values] == sorted(set(values))


def test_the_mean_field_lines_are_the_whole_mean_field_whenever_the_events_were_made():
    planned = [Event(700, set={"omega": 0}), Event(1_300, add={"C": 90}, set={"omega": 0.1})]
    model = HOIModel(SMALL, beta=25, omega=0.01, events=planned, seed=1)
    lines = mean_field_lines(model)
    for tick, actions in (
        (0, {"add": {"A": 5}}),
        (120, {"set": {"beta": -3}}),
        (700, {"remove": {"B": 0.5}}),
        (900, {"remove": {"C": 1}}),
        (2_000, {"add": {"B": 1}}),
    ):
        model.tick = tick  # the agents have no bearing on the mean field
        lines.abundances(model)
        model.intervene(**actions)
    whole = MeanField(model.description).trajectory(2_000).abundances
    pd.testing.assert_frame_equal(lines.abundances(model), whole, rtol=1e-5)


def test_the_mean_field_lines_scroll_with_the_axis():
    model = CompiledHOIModel(Community(), seed=1)
    for _ in range(2):
        model.tick += 20_500
        shown = mean_field_lines(model).abundances(model)
    assert (shown.index[0], shown.index[-1]) == (25_000, 41_000)
    whole = MeanField().trajectory(41_000).abundances
    np.testing.assert_allclose(shown, whole.loc[shown.index], rtol=1e-5)


@pytest.mark.parametrize(
    ("arguments", "note", "is_drawn"),
    [
        (PRESETS["Slow and local"], "outside its range. The plain mean field is for", True),
        (PRESETS["Wide: cycles damped"], "Dashed: the mean field", True),
        ({"habitat": [{"x": 3, "value": 0}]}, "cannot follow the community's habitat", False),
        ({"organism": Mortal}, "watched.py, line", False),
    ],
)
def test_the_page_says_when_the_mean_field_is_absent_or_out_of_range(arguments, note, is_drawn):
    model = CompiledHOIModel(**arguments, seed=1)
    _, context = solara.render(page.Abundances(model), handle_error=False)
    assert note in texts(context)
    assert (mean_field_lines(model).abundances(model) is not None) == is_drawn
    context.close()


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
    enter(context, "Steps per frame", "10000")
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
        (["--example", "ker"], "did you mean 'kerr'"),
        (["--example", "kerr", "--set", "toxicity=2"], "toxicity must be"),
        (["--organism", "watched:Mortel"], "did you mean 'Mortal'"),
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
