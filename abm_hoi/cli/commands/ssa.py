"""``abm-hoi ssa``."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from abm_hoi._support import files
from abm_hoi.cli import options, output
from abm_hoi.errors import InputError

if TYPE_CHECKING:
    from abm_hoi.tables import TimeSeries
    from mcssa import MonteCarloTest

app = typer.Typer()

_WRITTEN = ("spectrum.png", "eofs.png", "reconstruction.png", "spectrum.csv", "reconstruction.csv")


@app.command()
def ssa(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A CSV, TSV or xlsx file.")],
    column: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="The series; repeat it to test several together."),
    ] = None,
    time: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="The time column, or 'none'.  [default: found]"),
    ] = None,
    window: Annotated[
        int | None, typer.Option(help="In samples.  [default: a fifth of the series]")
    ] = None,
    surrogates: Annotated[int, typer.Option(help="Series of red noise to compare with.")] = 1000,
    level: Annotated[float, typer.Option(help="Chance that noise is flagged at all.")] = 0.05,
    basis: Annotated[str, typer.Option(help="null, data or procrustes.")] = "null",
    trend: Annotated[int, typer.Option(help="Allow for a polynomial of this degree.")] = 0,
    known_period: Annotated[
        list[float] | None,
        typer.Option(help="Allow for a cycle of this many samples; repeatable."),
    ] = None,
    seed: options.Seed = None,
    sheet: options.Sheet = None,
    decimal: options.Decimal = None,
    encoding: options.Encoding = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write figures and tables.")
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Test whether a series cycles, or only drifts like red noise."""
    import mcssa

    series = _read(file, column, time, sheet=sheet, decimal=decimal, encoding=encoding)
    try:
        test = mcssa.monte_carlo(
            series.values,
            window,
            surrogates=surrogates,
            seed=seed,
            level=level,
            basis=basis,
            trend=trend,
            known_periods=known_period or (),
        )
        result = _result(test, series) | {"trend": trend, "known_periods": known_period or []}
    except mcssa.SSAError as error:
        raise InputError(str(error)) from None
    if out:
        _write(out, test, series)
    if as_json:
        output.print_json(result)
    else:
        print(_in_words(result, window_was_given=window is not None))


def _read(file: Path, columns: list[str] | None, time: str | None, **how: Any) -> "TimeSeries":
    from abm_hoi import tables

    frame = tables.read_table(file, **how)
    chosen = [tables.find_column(frame, name) for name in columns or ()]
    if time is None:
        times = tables.find_time(frame.drop(columns=chosen))
    else:
        times = () if time.lower() == "none" else (tables.find_column(frame, time),)
    if not chosen:
        others = [name for name in frame if name not in times]
        chosen = [name for name in others if frame[name].dtype.kind in "if"] or others
        if len(chosen) != 1:
            listed = ", ".join(chosen[:20] or frame.columns) + ", ..." * (len(chosen) > 20)
            raise InputError(f"choose the series with --column. Allowed: {listed}")
    try:
        return tables.time_series(frame, chosen, times)
    except InputError as error:
        raise InputError(f"{file}: {error}") from None


def _result(test: "MonteCarloTest", series: "TimeSeries") -> dict[str, Any]:
    from abm_hoi import __version__

    analysed = test.decomposition.series
    first, last = (str(time).removesuffix(" 00:00:00") for time in analysed.index[[0, -1]])
    return {
        "columns": list(analysed),
        "samples": len(analysed),
        "gaps": test.decomposition.gaps,
        "time": {
            "columns": series.time,
            "first": first,
            "last": last,
            "step": series.step,
            "unit": series.unit,
        }
        if series.time
        else None,
        "window": test.window,
        "vmeof": test.decomposition.vmeof,
        "significant_periods": test.significant_periods,
        "cycles": [
            {
                "period": cycle.period,
                "period_in_time_units": cycle.period * series.step if series.time else None,
                "p_value": cycle.p_value,
                "is_peak": cycle.is_peak,
            }
            for cycle in test.cycles
        ],
        "has_trend": test.has_trend,
        "p_value": test.p_value,
        "red_noise_coefficients": [noise.coefficient for noise in test.noise],
        **{key: getattr(test, key) for key in ("basis", "level", "surrogates", "seed")},
        "version": __version__,
    }


def _figures(value: float) -> str:
    """Return a positive number to three figures, or to the unit if it has more."""
    return f"{value:,.{max(0, 2 - math.floor(math.log10(value)))}f}"


def _in_words(result: dict[str, Any], *, window_was_given: bool) -> str:
    time, cycles = result["time"], result["cycles"]
    span = ", taken as evenly spaced"
    if time:
        every = time["unit"] if time["step"] == 1 else f"{time['step']:.4g} {time['unit']}s"
        span = f", one every {every}, from {time['first']} to {time['last']}"
    lines = [f"{', '.join(result['columns'])}: {result['samples']:,} samples{span}."]
    if result["gaps"]:
        lines.append(
            f"Missing values: {result['gaps']:,}, filled by iterated SSA for the VMEOF and figures."
        )

    level = f"at the {100 * result['level']:g}% level"
    lines.append("")
    if cycles:
        count = (
            "One cycle is" if len(cycles) == 1 else f"{len(cycles)} cycles, strongest first, are"
        )
        lines.append(f"{count} significant {level}:")
    else:
        lines.append(f"No cycle is significant {level}.")
    for cycle in cycles:
        in_units = f", or {_figures(cycle['period_in_time_units'])} {time['unit']}s" if time else ""
        doubt = "" if cycle["is_peak"] else "; a broad excess, not a clear peak"
        period = f"{_figures(cycle['period'])} samples{in_units}"
        lines.append(f"  a period of {period} (p = {cycle['p_value']:.2g}){doubt}")
    if result["has_trend"]:
        lines.append("A trend, or a cycle too slow to repeat, is significant; see --trend.")
    elif not cycles:
        lines.append(f"Red noise alone could give this series (p = {result['p_value']:.2g}).")
    if cycles and cycles[0]["is_peak"] and not result["known_periods"]:
        option = f"--known-period {cycles[0]['period']:.5g}"
        lines.append(f"A strong cycle can hide a weaker one; to look for that, add {option}")
    if result["basis"] != "null":
        lines.append("Only the default basis keeps false alarms close to the stated level.")

    allowed = [f"a trend of degree {result['trend']}"] * bool(result["trend"])
    allowed += [f"a cycle of {period:g} samples" for period in result["known_periods"]]
    coefficients = ", ".join(
        f"{each:.{3 if each < 0.999 else 6}f}" for each in result["red_noise_coefficients"]
    )
    return "\n".join(
        [
            *lines,
            "",
            f"Window: {result['window']:,} samples{'' if window_was_given else ' (the default)'}",
            f"VMEOF: {result['vmeof']:.3f} of the variance is in the two leading EOFs",
            f"Compared with: {result['surrogates']:,} series of red noise (coefficient "
            f"{coefficients}){''.join(f', plus {each}' for each in allowed)}",
            f"Seed: {result['seed']}",
        ]
    )


def _write(folder: Path, test: "MonteCarloTest", series: "TimeSeries") -> None:
    import pandas as pd

    from abm_hoi.viz import style

    output.claim_folder(folder, "ssa", _WRITTEN)
    parts = test.decomposition
    # The pair nearest each significant cycle, if the series has one; else the leading two.
    pairs = [
        next(
            (
                pair.components
                for pair in parts.pairs
                if abs(1 / pair.period - 1 / period) < 0.5 / test.window
            ),
            (),
        )
        for period in test.significant_periods[:3]
    ]
    pairs = [pair for pair in dict.fromkeys(pairs) if pair] or [(0, 1)]
    components = [k for pair in pairs for k in pair]

    figure, [[ax]] = style.panels(size=(7, 4.2))
    test.plot(ax, step=series.step, unit=series.unit)
    style.save(figure, folder / "spectrum.png")
    figure, rows = style.panels(len(pairs), size=(7, 2.8))
    for [ax], pair in zip(rows, pairs, strict=True):
        parts.plot_eofs(ax, components=pair)
    style.save(figure, folder / "eofs.png")
    figure, [[ax]] = style.panels(size=(7, 3.5))
    parts.plot(ax, components=components)
    style.save(figure, folder / "reconstruction.png")

    files.write_csv(folder / "spectrum.csv", test.to_frame().reset_index())
    table = pd.concat(
        [
            series.values.loc[parts.series.index],
            parts.series.add_suffix("_filled"),
            parts.reconstruct(components).add_suffix("_reconstructed"),
        ],
        axis=1,
    )
    files.write_csv(folder / "reconstruction.csv", table.reset_index(allow_duplicates=True))
    output.note(f"Wrote {', '.join(_WRITTEN)} in {folder}")
