"""The whole page."""

import solara

from abm_hoi.community import Community
from abm_hoi.viz import style
from abm_hoi.viz.page import panels
from abm_hoi.viz.page.controls import Choice, Clock, Settings
from abm_hoi.viz.page.session import Session

_COUNTED_SPECIES = 8
_CSS = """
.hoi-page { display: flex; flex-wrap: wrap; gap: 8px 20px; padding: 12px 16px; background: white; }
.hoi-controls { flex: 0 0 270px; min-width: 0; display: flex; flex-direction: column; gap: 18px; }
.hoi-controls .hoi-field, .hoi-controls .v-select { margin-top: 8px; }
.hoi-field { display: flex; flex-wrap: wrap; align-items: center; gap: 0 8px; }
.hoi-field > .v-input { flex: 1 1 105px; min-width: 0; }
.hoi-field > .v-input__slider { flex-basis: 150px; }
.hoi-message { flex: 0 0 100%; overflow-wrap: anywhere; font-size: 12px; padding-top: 4px; }
.hoi-view { flex: 1 1 600px; min-width: 0; max-width: 1500px; overflow-wrap: anywhere; }
.hoi-status { display: flex; flex-wrap: wrap; gap: 4px 20px; padding: 4px 0 8px; }
.hoi-status { font-variant-numeric: tabular-nums; }
.hoi-count { border-left: 5px solid; padding-left: 6px; }
.hoi-panels { display: flex; flex-wrap: wrap; gap: 8px 16px; }
.hoi-panels > * { flex: 1 1 380px; min-width: 0; }
.hoi-pair { display: grid; grid-template-columns: 54% minmax(0, 1fr); gap: 12px; margin-top: 8px; }
.hoi-buttons { display: flex; gap: 8px; }
.hoi-buttons > * { flex: 1 1 0; min-width: 0 !important; }
"""


@solara.component
def Page(
    community: Community | None = None, seed: int | None = None, engine: str = "compiled"
) -> None:
    """The page of ``abm-hoi serve``. Without a `community`, the paper's with C leaving trails.

    >>> Page.widget(community=Community(), seed=1)  # in Jupyter  # doctest: +SKIP
    """
    session = solara.use_memo(lambda: Session(community, seed, engine), [community, seed, engine])
    playing = solara.use_reactive(False)
    frame, set_frame = solara.use_state(0)
    version, set_version = solara.use_state(0)
    changed = solara.use_memo(lambda: lambda: set_version(lambda count: count + 1), [])

    def step() -> None:
        session.advance()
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
            Settings(session, version, changed)
            _Downloads(session)
        _View(session, (version, frame)).key(f"view-{id(session)}")


@solara.component
def _Downloads(session: Session) -> None:
    with solara.Column(gap="8px"):
        for label, content, filename in (
            ("Series as CSV", session.csv, "abundances.csv"),
            ("Community as TOML", session.toml, "community.toml"),
        ):
            with solara.FileDownload(content, filename):
                solara.Button(
                    label, icon_name="mdi-download", outlined=True, small=True, block=True
                )


@solara.component
def _View(session: Session, moment: tuple[int, int]) -> None:
    model, series, counts = session.model, session.series, session.model.abundances
    names = list(model.community.names)
    zoom = solara.use_reactive(False)
    across, up = solara.use_reactive(names[0]), solara.use_reactive(names[:2][-1])
    pairs = model.community.modified_pairs
    pair = next((pair for pair in pairs if session.chosen in pairs[pair]), None)

    with solara.Div(classes=["hoi-view"]):
        with solara.Div(classes=["hoi-status"]):
            solara.Text(f"Step {model.tick:,}", classes=["hoi-step", "font-weight-bold"])
            for name, colour in zip(
                names[:_COUNTED_SPECIES], style.species_colours(names), strict=False
            ):
                solara.Text(
                    f"{name}: {counts[name]:,}",
                    style={"border-color": colour},
                    classes=["hoi-count"],
                )
        with solara.Div(classes=["hoi-panels"]):
            with solara.Div():
                panels.use_grid(model, zoom.value, pair)
                solara.v.Checkbox(
                    label="Zoom to 50×50",
                    v_model=zoom.value,
                    on_v_model=zoom.set,
                    hide_details=True,
                    class_="mt-0",
                )
                if pair:
                    solara.Text(
                        f"The field m scales how {pair[0]} fights {pair[1]}. "
                        "Where it is purple, the winner is reversed.",
                        classes=["body-2", "text--secondary"],
                    )
            with solara.Div():
                panels.use_abundances(model, series)
                with solara.Div(classes=["hoi-pair"]):
                    panels.use_phase_portrait(model, series, across.value, up.value)
                    with solara.Column(gap="12px"):
                        with solara.Div(classes=["hoi-buttons", "mt-2"]):
                            Choice("Species", names, across.value, across.set)
                            Choice("Against", names, up.value, up.set)
                        panels.use_verdict(model, series, across.value)
