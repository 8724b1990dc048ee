"""The page's widgets. They know nothing of the model."""

from collections.abc import Callable
from typing import Any

import ipyvue
import solara
import traitlets

from abm_hoi.viz.page.sliders import Slider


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


class Ruler(ipyvue.VueTemplate):
    """Reports the `size` of the box that it is in: CSS pixels across and up, and dots to one."""

    size = traitlets.List(traitlets.Float()).tag(sync=True)
    template = traitlets.Unicode("""
        <template><div style="position: absolute; inset: 0; pointer-events: none"></div></template>
        <script>
        module.exports = {
          mounted() {
            this.observer = new ResizeObserver(() => {
              clearTimeout(this.timer);
              this.timer = setTimeout(() => {
                this.size = [this.$el.clientWidth, this.$el.clientHeight, devicePixelRatio];
              }, 100);
            });
            this.observer.observe(this.$el);
          },
          destroyed() { this.observer.disconnect(); clearTimeout(this.timer); },
        };
        </script>
    """).tag(sync=True)


@solara.component
def Apart(element: Any, dependencies: list[Any]) -> None:
    """Show an `element` in a tree of its own, redrawn only when the `dependencies` change.

    Solara visits every element of a tree in every frame, even those that stay as they are.
    """
    box = solara.v.Html(tag="div")
    tree: Any = solara.use_ref(None)

    def draw() -> None:
        if tree.current is None:
            root, tree.current = solara.render(element, ipyvue.Html(tag="div"))
            solara.get_widget(box).children = [root]
        else:
            tree.current.update(element)

    solara.use_effect(draw, dependencies)
    solara.use_effect(lambda: lambda: tree.current.close(), [])


def Choice(label: str, items: dict[Any, str], value: Any, on_value: Callable[[Any], None]) -> None:
    """Offer a list of `items`, each under its text."""
    keys = list(items)

    def on_choice(position: int | None) -> None:
        if position is not None and keys[position] != value:
            on_value(keys[position])

    solara.v.Select(
        label=label,
        items=[{"text": text, "value": k} for k, text in enumerate(items.values())],
        v_model=keys.index(value) if value in items else None,
        on_v_model=on_choice,
        dense=True,
        hide_details=True,
    )


def Flag(label: str, value: bool, on_value: Callable[[bool], None]) -> None:
    """Offer a box to tick."""

    def on_tick(ticked: bool | None) -> None:
        if bool(ticked) != value:
            on_value(bool(ticked))

    solara.v.Checkbox(
        label=label, v_model=value, on_v_model=on_tick, dense=True, hide_details=True, class_="mt-0"
    )


@solara.component
def Box(label: str, text: str, refused: bool, on_enter: Callable[[str], None]) -> None:
    """Offer a box for text, which counts once Enter is pressed or the box is left."""
    box = solara.v.TextField(
        label=label, v_model=text, error=refused, dense=True, hide_details=True
    )
    # The event carries the text. While frames keep the server busy, v_model can lag behind it.
    solara.v.use_event(box, "change", lambda _widget, _event, typed: on_enter(typed or ""))


@solara.component
def Notches(label: str, slider: Slider, value: float, on_release: Callable[[float], None]) -> None:
    """Offer a slider, which counts once it is let go."""
    widget = solara.v.Slider(
        v_model=slider.position(value),
        min=0,
        max=len(slider.values) - 1,
        dense=True,
        hide_details=True,
        attributes={"aria-label": f"{label} slider"},
    )
    # Not on_v_model: that fires all along a drag, and when the slider follows a typed value.
    solara.v.use_event(widget, "change", lambda _, __, notch: on_release(slider.values[notch]))
