"""The page's controls. Each acts on the session and then calls `changed`."""

import math
from collections.abc import Callable
from typing import Any

import ipyvue
import solara
import traitlets

from abm_hoi.viz.page.session import PRESETS, Session

Changed = Callable[[], None]


class Clock(ipyvue.VueTemplate):
    """While `playing`, asks from the browser for a frame after the one `shown`, ten times a second.

    Since the browser asks, frames never queue up, and a closed tab stops its model. Frames and
    controls arrive as messages on one thread, so they need no lock.
    """

    playing = traitlets.Bool(False).tag(sync=True)
    shown = traitlets.Int(0).tag(sync=True)
    asked = traitlets.Int(0).tag(sync=True)
    template = traitlets.Unicode("""
        <template><span hidden></span></template>
        <script>
        module.exports = {
          watch: { playing() { this.schedule(); }, shown() { this.schedule(); } },
          destroyed() { clearTimeout(this.timer); },
          methods: {
            schedule() {
              clearTimeout(this.timer);
              if (!this.playing) return;
              const wait = (this.last || 0) + 100 - performance.now();
              this.timer = setTimeout(() => {
                this.last = performance.now();
                this.asked += 1;
              }, Math.max(wait, 0));
            },
          },
        };
        </script>
    """).tag(sync=True)


@solara.component
def Settings(session: Session, version: int, changed: Changed) -> None:
    """The modification, the seed and the pace. A new `version` redraws them."""

    def then_changed(action: Callable[..., None]) -> Callable[..., None]:
        def act(*arguments: Any) -> None:
            action(*arguments)
            changed()

        return act

    enter = then_changed(session.enter)
    modifications = session.model.community.modifications
    if len(modifications) > 1:
        labels = {
            f"{k + 1}. {m.modifier} on {' and '.join(m.pair)}": k
            for k, m in enumerate(modifications)
        }
        choose = then_changed(lambda label: session.choose(labels[label]))
        Choice("Modification", list(labels), list(labels)[session.chosen], choose)
    if modifications:
        Choice("Preset", list(PRESETS), session.preset, then_changed(session.use_preset))
        _field(session, "beta", "Strength β", enter, (-25, 25, 1))
        _field(session, "omega", "Speed ω", enter, (-4, 0, 0.25), logarithmic=True)
        _field(session, "radius", "Radius R", enter, (0, 100, 1))
    else:
        solara.Text("This community has no modification.", classes=["body-2"])
    _field(session, "steps_per_frame", "Steps per frame", enter, (0, 3, 0.25), logarithmic=True)
    _field(session, "seed", "Seed", enter)


def Choice(
    label: str, items: list[str], value: str | None, on_value: Callable[[str], None]
) -> None:
    """Offer a list of texts."""

    def on_choice(item: str | None) -> None:
        if item is not None and item != value:
            on_value(item)

    solara.v.Select(
        label=label, items=items, v_model=value, on_v_model=on_choice, dense=True, hide_details=True
    )


def _field(
    session: Session,
    name: str,
    label: str,
    enter: Callable[[str, str], None],
    span: tuple[float, float, float] | None = None,
    *,
    logarithmic: bool = False,
) -> None:
    """Add a box for any value, a slider over the usual `span`, and the message of a bad value."""
    value = session.value(name)
    text, message = session.refused.get(name, (str(value).removesuffix(".0"), ""))

    def slide(position: float) -> None:
        number = float(f"{10**position:.2g}") if logarithmic else position
        enter(name, str(round(number) if isinstance(value, int) else number))

    with solara.Div(classes=["hoi-field", f"hoi-{name}"]):
        _Box(label, text, bool(message), lambda typed: enter(name, typed))
        if span:
            position = math.log10(max(value, 1e-300)) if logarithmic else value
            _Slider(f"{label} slider", min(max(position, span[0]), span[1]), span, slide)
        if message:
            solara.Text(message, classes=["hoi-message", "error--text"])


@solara.component
def _Box(label: str, text: str, refused: bool, on_enter: Callable[[str], None]) -> None:
    box = solara.v.TextField(
        label=label, v_model=text, error=refused, dense=True, hide_details=True
    )
    # The event carries the text. While frames keep the server busy, v_model can lag behind it.
    solara.v.use_event(box, "change", lambda _widget, _event, typed: on_enter(typed or ""))


@solara.component
def _Slider(
    label: str,
    position: float,
    span: tuple[float, float, float],
    on_release: Callable[[float], None],
) -> None:
    low, high, step = span
    slider = solara.v.Slider(
        v_model=position,
        min=low,
        max=high,
        step=step,
        dense=True,
        hide_details=True,
        attributes={"aria-label": label},
    )
    # Not on_v_model: that fires all along a drag, and when the slider rounds a typed value.
    solara.v.use_event(slider, "change", lambda _widget, _event, value: on_release(value))
