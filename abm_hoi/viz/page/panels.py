"""The panels, each added to the component that calls it. They use hooks: call them on every render.

`series` is the model's abundances by tick.
"""

import base64
import io

import pandas as pd
import solara
from PIL import Image

from abm_hoi.engine import Engine
from abm_hoi.parts import Pair
from abm_hoi.simulation import STEPS
from abm_hoi.viz import frames
from abm_hoi.viz.page.series import mean_field, shown_steps, tested_steps, verdict

_DPI = 120


def use_grid(model: Engine, zoom: bool, pair: Pair | None) -> None:
    """Show the agents over the field."""
    picture = frames.grid_picture(_use_canvas(5.4, 4.7), model, pair=pair, zoom=zoom)
    _show(picture, "Agents over the field")


def use_abundances(model: Engine, series: pd.DataFrame) -> None:
    """Show the latest abundances and the mean field."""
    series, ode = _shown(model, series)
    picture = frames.abundance_picture(
        _use_canvas(5.4, 2.9),
        series,
        steps=shown_steps(model.tick),
        most=max(table.to_numpy().max() for table in (series, ode) if table is not None),
        mean_field=ode,
        extinction_step=model.extinction_step,
    )
    _show(picture, "Abundances over time")


def use_phase_portrait(model: Engine, series: pd.DataFrame, across: str, up: str) -> None:
    """Show one species against another."""
    series, ode = _shown(model, series)
    _show(frames.phase_picture(_use_canvas(2.9, 2.8), series, across, up, ode), "Phase portrait")


def use_verdict(model: Engine, series: pd.DataFrame, species: str) -> None:
    """Announce an extinction, and say whether `species` cycles."""
    steps = tested_steps(model.tick)

    def test() -> tuple[str, str]:
        if steps is None:
            return "Too early to tell", f"The test needs {STEPS:,} steps."
        return verdict(series[species], steps, model.seed)

    headline, basis = solara.use_memo(test, [model, species, steps])
    with solara.Column(gap="2px"):
        if model.extinction_step is not None:
            notice = extinction_notice(model)
            solara.Error(notice, icon=False, dense=True, classes=["hoi-extinction", "mb-2"])
        solara.Text("Monte Carlo SSA", classes=["caption", "text--secondary"])
        solara.Text(headline, classes=["hoi-verdict", "font-weight-medium"])
        solara.Text(basis, classes=["body-2"])


def extinction_notice(model: Engine) -> str:
    """Say which species have died out, and when the first did."""
    counts = model.abundances
    lost = [s.name for s in model.community.species if s.initial and not counts[s.name]]
    listed = ", ".join(lost[:5]) + (f" and {len(lost) - 5} more" if len(lost) > 5 else "")
    first = ", the first" if len(lost) > 1 else ""
    return f"{listed or 'A species'} died out{first} at step {model.extinction_step:,}."


def _use_canvas(width: float, height: float) -> frames.Canvas:
    return solara.use_memo(lambda: frames.Canvas((width, height), _DPI), [])


def _shown(model: Engine, series: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame | None]:
    steps = shown_steps(model.tick)
    return series.loc[steps[0] :], mean_field(model.community, steps)


def _show(picture: Image.Image, description: str) -> None:
    # A data address, unlike the blob of an image widget, cannot be revoked while it still loads.
    png = io.BytesIO()
    picture.save(png, "png", compress_level=1)
    source = f"data:image/png;base64,{base64.b64encode(png.getvalue()).decode()}"
    solara.v.Html(
        tag="img",
        attributes={"src": source, "alt": description},
        style_="display: block; width: 100%; max-height: 100%; object-fit: contain",
    )
