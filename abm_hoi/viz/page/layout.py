"""The whole page."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from importlib import resources
from typing import Any

import solara

from abm_hoi.agents import Organism
from abm_hoi.community import Community, bare
from abm_hoi.figures import grids, style
from abm_hoi.figures.layers import series_colours
from abm_hoi.rules import Rules, as_rules
from abm_hoi.setups import Setup
from abm_hoi.viz.page import panels
from abm_hoi.viz.page.controls import Settings
from abm_hoi.viz.page.session import Session
from abm_hoi.viz.page.widgets import Apart, Choice, Clock, Flag, Ruler

_COUNTED = 8  # species, and as many layer means
_LISTED_EVENTS = 20
_CSS = resources.files(__package__).joinpath("page.css").read_text("utf-8")
_BY_SPECIES, _HIDDEN = (None, True), (None, False)  # a view's trait, and whether it has agents


@solara.component
def Page(
    community: Community | None = None,
    seed: int | None = None,
    engine: str | None = None,
    organism: type[Organism] | None = None,
    parameters: Mapping[str, Any] | None = None,
    rules: Rules | None = None,
) -> None:
    """The page of ``abm-hoi serve``. Given no model, it opens on a preset of the paper's.

    Args:
        community: Who lives on the grid.
        seed: The seed; one is drawn if none is given.
        engine: ``"compiled"`` or ``"mesa"``; left out, the rule is compiled if it can be.
        organism: One class for all agents: short for ``rules=Rules(organism)``.
        parameters: Values of the rule's parameters and the community's, by name.
        rules: The classes of the agents and the patches, and the stages of a step.

    Raises:
        InputError: If the rule, a parameter, the seed or the engine is not allowed.

    Examples:
        >>> Page.widget(community=Community(), seed=1)  # in Jupyter  # doctest: +SKIP
    """
    setup = None
    if community or organism or rules or parameters:
        setup = Setup.of(community, as_rules(rules, organism), parameters or {})
    Tab(setup, seed, engine)


@solara.component
def Tab(setup: Setup | None, seed: int | None, engine: str | None) -> None:
    """The page, with a session of its own."""
    session = solara.use_memo(lambda: Session(setup, seed, engine), [setup, seed, engine])
    playing = solara.use_reactive(False)
    frame, set_frame = solara.use_state(0)
    version, set_version = solara.use_state(0)
    changed = solara.use_memo(lambda: lambda: set_version(lambda count: count + 1), [])

    def step() -> None:
        session.advance()
        if session.fault:
            playing.set(False)
        set_frame(lambda count: count + 1)

    def on_asked(_count: int) -> None:
        if playing.value:  # a request may cross a pause
            step()

    def reset() -> None:
        playing.set(False)
        session.reset()
        changed()

    with solara.Div(classes=["hoi-page"]):
        solara.Style(_CSS)
        Clock.element(playing=playing.value, shown=frame, on_asked=on_asked)
        with solara.Div(classes=["hoi-controls"]):
            solara.Text("Higher-order interactions", classes=["title"])
            with solara.Div(classes=["hoi-buttons"]):
                solara.Button(
                    "Pause" if playing.value else "Play",
                    lambda: playing.set(not playing.value),
                    color="primary",
                )
                solara.Button("Step", step, disabled=playing.value)
                solara.Button("Reset", reset)
            # A planned event that sets a value moves its control.
            now = session.model.community, session.model.rule_parameters
            Apart(Settings(session, (version, now), changed), [session, version, now])
            _Downloads(session)
        _View(session, (version, frame)).key(f"view-{id(session)}-{session.title}")


@solara.component
def _Downloads(session: Session) -> None:
    with solara.Div(classes=["hoi-buttons", "hoi-downloads"]):
        for label, content, filename in (
            ("Series as CSV", session.csv, "abundances.csv"),
            ("Run as TOML", session.toml, "run.toml"),
        ):
            with solara.FileDownload(content, filename):
                solara.Button(label, outlined=True, small=True, block=True)


@solara.component
def _View(session: Session, moment: tuple[int, int]) -> None:
    model, series = session.model, session.series
    across = solara.use_reactive(next(iter(series), ""))
    with solara.Div(classes=["hoi-view"]):
        _status(session)
        if session.fault:  # the grid of a step that broke off may not be readable
            solara.Div(classes=["hoi-grid"])
        else:
            _Grid(session, moment)
        with solara.Div(classes=["hoi-series"]):
            with _use_slot(panels.ABUNDANCES) as size:
                panels.use_abundances(model, series, size)
            panels.mean_field_note(model)
        if across.value:  # patches without a layer have no series
            _Phase(session, moment, across.value, across.set)
            _Words(session, moment, across.value)


@solara.component
def _Phase(
    session: Session, moment: tuple[int, int], across: str, on_across: Callable[[str], None]
) -> None:
    names = {name: name for name in session.series}
    up = solara.use_reactive([*names][:2][-1])
    with solara.Div(classes=["hoi-phase"]):
        with _use_slot(panels.PORTRAIT) as size:
            panels.use_phase_portrait(session.model, session.series, across, up.value, size)
        with solara.Div(classes=["hoi-options"]):
            Choice("Across", names, across, on_across)
            Choice("Up", names, up.value, up.set)


@solara.component
def _Words(session: Session, moment: tuple[int, int], tested: str) -> None:
    with solara.Div(classes=["hoi-words"]):
        panels.use_verdict(session.model, session.series, tested)
        _events(session)


@solara.component
def _Grid(session: Session, moment: tuple[int, int]) -> None:
    model = session.model
    under = solara.use_reactive(None)
    colour, zoom = solara.use_reactive(_BY_SPECIES), solara.use_reactive(False)
    ground = grids.check_ground(model.description, under.value, model.rules)
    # An agent may get a trait late in its life, and the list keeps those that it has seen.
    colours: dict[Any, str] = solara.use_memo(
        lambda: {_BY_SPECIES: "by species", _HIDDEN: "hidden"}, []
    )
    has_traits = not model.rules.is_papers
    traits = solara.use_memo(lambda: [*model.traits()] if has_traits else [], [moment[1] // 10])
    colours |= {(name, True): f"by {name}" for name in traits}
    trait, has_agents = colour.value
    with solara.Div(classes=["hoi-grid"]):
        with _use_slot(panels.GRID) as size:
            panels.use_grid(model, grids.View(ground, trait, zoom.value, has_agents), size)
        with solara.Div(classes=["hoi-options"]):
            if has_species := bool(model.community.species):
                Choice("Agents", colours, colour.value, colour.set)
            maps = grids.grounds(model.community, model.rules)
            Choice("Under them" if has_species else "Map", maps, ground, under.set)
            Flag("Zoom to 50×50", zoom.value, zoom.set)
        hint = "The field m scales the fight. Where it is purple, the winner is reversed."
        hint *= bare(ground) == "m"
        if ground in model.rules.layers:
            hint = model.rules.layers[ground].meaning
        solara.Text(hint, classes=["hoi-hint"])


@contextmanager
def _use_slot(usual: panels.Size) -> Iterator[panels.Size]:
    """Open a box that takes the room left to it, and yield its size once the browser has told."""
    size, set_size = solara.use_state(list[float]())
    with solara.Div(classes=["hoi-slot"]):
        yield panels.Size(*size) if size and min(size[:2]) >= 150 else usual
        Ruler.element(on_size=set_size)


def _status(session: Session) -> None:
    model, counts = session.model, session.model.abundances
    names = list(counts)
    with solara.Div(classes=["hoi-status"]):
        solara.Text(f"Step {session.series.index[-1]:,}", classes=["hoi-step", "font-weight-bold"])
        for name, colour in zip(names[:_COUNTED], style.species_colours(names), strict=False):
            count = f"{name}: {counts[name]:,}"
            solara.Text(count, style={"border-color": colour}, classes=["hoi-count"])
        for name, colour in [*series_colours(model.rules).items()][:_COUNTED]:
            mean = f"{name}: {session.series[name].iloc[-1]:.3g}"
            solara.Text(mean, style={"border-color": colour}, classes=["hoi-count"])
        engine = "compiled" if session.engine == "compiled" else "on Mesa"
        solara.Text(f"{model.rules.name}, {engine}", classes=["hoi-rule", "text--secondary"])
        if session.fault:
            fault = f"The run has stopped; Reset starts it again.\n{session.fault}"
            solara.Text(fault, classes=["hoi-fault", "error--text"])


def _events(session: Session) -> None:
    if events := session.past_events:
        with solara.Div(classes=["hoi-events", "body-2"]):
            solara.Text("Events, the latest first", classes=["caption", "text--secondary"])
            for event in events[::-1][:_LISTED_EVENTS]:
                solara.v.Html(tag="div", children=[f"Step {event.step:,}: {event}"])
