"""The whole page."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from importlib import resources
from typing import Any

import solara

from abm_hoi.agents import Organism
from abm_hoi.community import Community, bare
from abm_hoi.viz import grids, style
from abm_hoi.viz.page import panels
from abm_hoi.viz.page.controls import Settings
from abm_hoi.viz.page.session import Session
from abm_hoi.viz.page.widgets import Apart, Choice, Clock, Flag, Ruler

_COUNTED_SPECIES = 8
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
) -> None:
    """The page of ``abm-hoi serve``. Given no model, it opens on the paper's with C leaving trails.

    Args:
        community: Who lives on the grid.
        seed: The seed; one is drawn if none is given.
        engine: ``"compiled"`` or ``"mesa"``; left out, the rule is compiled if it can be.
        organism: The agents' class, a subclass of `Organism`.
        parameters: Values of the rule's parameters and the community's, by name.

    Raises:
        InputError: If the rule, a parameter, the seed or the engine is not allowed.

    Examples:
        >>> Page.widget(community=Community(), seed=1)  # in Jupyter  # doctest: +SKIP
    """
    arguments = community, seed, engine, organism, parameters
    session = solara.use_memo(lambda: Session(*arguments), list(arguments))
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
    names = {name: name for name in model.community.names}
    first_two = model.community.names[:2]
    across, up = solara.use_reactive(first_two[0]), solara.use_reactive(first_two[-1])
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
        with solara.Div(classes=["hoi-phase"]):
            with _use_slot(panels.PORTRAIT) as size:
                panels.use_phase_portrait(model, series, across.value, up.value, size)
            with solara.Div(classes=["hoi-options"]):
                Choice("Across", names, across.value, across.set)
                Choice("Up", names, up.value, up.set)
        with solara.Div(classes=["hoi-words"]):
            panels.use_verdict(model, series, across.value)
            _events(session)


@solara.component
def _Grid(session: Session, moment: tuple[int, int]) -> None:
    model = session.model
    under = solara.use_reactive(None)
    colour, zoom = solara.use_reactive(_BY_SPECIES), solara.use_reactive(False)
    ground = grids.check_ground(model.description, under.value)
    # An agent may get a trait late in its life, and the list keeps those that it has seen.
    colours: dict[Any, str] = solara.use_memo(
        lambda: {_BY_SPECIES: "by species", _HIDDEN: "hidden"}, []
    )
    has_traits = model.organism is not Organism
    traits = solara.use_memo(lambda: [*model.traits()] if has_traits else [], [moment[1] // 10])
    colours |= {(name, True): f"by {name}" for name in traits}
    trait, has_agents = colour.value
    with solara.Div(classes=["hoi-grid"]):
        with _use_slot(panels.GRID) as size:
            panels.use_grid(model, grids.View(ground, trait, zoom.value, has_agents), size)
        with solara.Div(classes=["hoi-options"]):
            Choice("Agents", colours, colour.value, colour.set)
            Choice("Under them", grids.grounds(model.community), ground, under.set)
            Flag("Zoom to 50×50", zoom.value, zoom.set)
        hint = "The field m scales the fight. Where it is purple, the winner is reversed."
        solara.Text(hint * (bare(ground) == "m"), classes=["hoi-hint"])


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
        for name, colour in zip(
            names[:_COUNTED_SPECIES], style.species_colours(names), strict=False
        ):
            count = f"{name}: {counts[name]:,}"
            solara.Text(count, style={"border-color": colour}, classes=["hoi-count"])
        engine = "compiled" if session.engine == "compiled" else "on Mesa"
        solara.Text(f"{model.organism.__name__}, {engine}", classes=["hoi-rule", "text--secondary"])
        if session.fault:
            fault = f"The run has stopped; Reset starts it again.\n{session.fault}"
            solara.Text(fault, classes=["hoi-fault", "error--text"])


def _events(session: Session) -> None:
    if events := session.past_events:
        with solara.Div(classes=["hoi-events", "body-2"]):
            solara.Text("Events, the latest first", classes=["caption", "text--secondary"])
            for event in events[::-1][:_LISTED_EVENTS]:
                solara.v.Html(tag="div", children=[f"Step {event.step:,}: {event}"])
