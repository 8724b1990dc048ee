"""``abm-hoi calibrate``."""

from collections.abc import Sequence
from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from abm_hoi._support import files
from abm_hoi.cli import options, output, sources
from abm_hoi.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

    from abm_hoi.study import Calibration
    from abm_hoi.tables import TimeSeries

app = typer.Typer()

_REPORT, _TABLE, _SAMPLES = _WRITTEN = ("report.html", "calibration.csv", "posterior.csv")


@app.command()
def calibrate(
    file: Annotated[
        Path, typer.Argument(metavar="STUDY", help="A study file with the ranges under [latin].")
    ],
    data: Annotated[
        Path, typer.Argument(metavar="DATA", help="A CSV, TSV or xlsx file, a column per series.")
    ],
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR", help="The folder for the results.  [default: results/<STUDY's name>]"
        ),
    ] = None,
    every: Annotated[
        int | None,
        typer.Option(help="Steps between rows.  [default: DATA's steps, or STUDY's keep_every]"),
    ] = None,
    runs: Annotated[
        int | None, typer.Option(help="Number of simulations.  [default: STUDY's samples]")
    ] = None,
    detection: Annotated[
        str | None,
        typer.Option(
            metavar="P", help="Chance that an individual is counted; LOW:HIGH if unknown."
        ),
    ] = None,
    against: Annotated[
        str | None,
        typer.Option(
            metavar="pairwise|STUDY",
            help="Compare with the community without its modification, or with another study.",
        ),
    ] = None,
    simulations: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Keep the runs here.  [default: simulations, in --out]"),
    ] = None,
    column: Annotated[
        list[str] | None,
        typer.Option(
            metavar="[SERIES=]NAME",
            help="A column to use; repeatable.  [default: all but the time]",
        ),
    ] = None,
    time: options.Time = None,
    where: options.Where = None,
    missing: options.Missing = None,
    sheet: options.Sheet = None,
    decimal: options.Decimal = None,
    encoding: options.Encoding = None,
    model: options.Model = None,
    rules: options.Rules = None,
    outputs: Annotated[
        list[str] | None,
        typer.Option(
            "--output", metavar="MODULE:FUNCTION", help="Your own summary statistic; repeatable."
        ),
    ] = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    timeout: options.Timeout = None,
    accept_changes: options.AcceptChanges = False,
    as_json: options.Json = False,
) -> None:
    """Estimate parameters from observed time series, with credible intervals."""
    from abm_hoi import study, tables
    from abm_hoi._support import parallel

    code = sources.import_rules(rules)
    model_class = sources.import_object(model, "--model") if model else None
    design = sources.read_study(file, code, model_class)
    frame = tables.read_table(
        data, sheet=sheet, decimal=decimal, encoding=encoding, missing=missing, where=where
    )
    try:
        series, observed = _series(frame, column or (), time, where or ())
    except InputError as error:
        raise InputError(f"{data}: {error}") from None
    folder = out or Path("results") / file.stem
    store = simulations or folder / "simulations"
    if store.resolve() == folder.resolve():
        raise InputError("--simulations needs a folder of its own, not that of --out")
    is_a_file = against is not None and against != "pairwise"
    settings: dict[str, Any] = {
        "every": _every(series, design.keep_every) if every is None else every,
        "runs": runs,
        "detection": None if detection is None else _detection(detection),
        "against": sources.read_study(Path(str(against)), code, model_class)
        if is_a_file
        else against,
        "model": model_class,
        "rules": code,
        "outputs": [sources.import_output(name) for name in outputs or ()],
        "timeout": timeout,
        "accept_changes": accept_changes,
    }
    output.claim_folder(folder, "calibrate", _WRITTEN)
    with parallel.connect(scheduler) if scheduler else nullcontext() as client:
        try:
            fit = study.calibrate(
                observed,
                design,
                out=store,
                workers=workers,
                client=client,
                progress=True,
                **settings,
            )
        except KeyboardInterrupt:
            output.note("Stopped. The finished runs are kept; the same command carries on.")
            raise typer.Exit(130) from None
        fit.write_report(folder / _REPORT)
    files.write_csv(folder / _TABLE, fit.to_frame())
    files.write_csv(folder / _SAMPLES, fit.samples)
    if as_json:
        output.print_json(_as_dict(fit) | {"report": str(folder / _REPORT)})
    else:
        print(f"{fit}\n\nReport: {folder / _REPORT}")


def _series(
    frame: "pd.DataFrame", columns: Sequence[str], time: str | None, where: Sequence[str]
) -> tuple["TimeSeries", "pd.DataFrame"]:
    """Return the chosen columns on their grid of times, and under the names of the series."""
    from abm_hoi import tables
    from abm_hoi.tables.numbers import is_number

    if not columns:
        times = tables.find_time(frame)
        if time and time.lower() != "none":
            times = (tables.find_column(frame, time),)
        labels = [tables.find_column(frame, each.partition("=")[0]) for each in where]
        # One number is enough, so that a typing error does not hide a species.
        columns = [
            name
            for name, cells in frame.items()
            if name not in (*times, *labels) and any(map(is_number, map(str, cells.dropna())))
        ]
    if not columns:
        raise InputError("there is no column of numbers beside the time")
    pairs = [text.split("=", 1) if text not in frame else [text] for text in columns]
    series = tables.find_series(frame, [pair[-1] for pair in pairs], time)
    found = series.values[[tables.find_column(frame, pair[-1]) for pair in pairs]]
    return series, found.set_axis([pair[0].strip() for pair in pairs], axis=1).reset_index(
        drop=True
    )


def _every(series: "TimeSeries", keep_every: int | None) -> float:
    if series.unit in ("step", "tick") and not series.step % (keep_every or 1):
        return series.step
    if series.unit in ("step", "tick"):
        raise InputError(
            f"the data's rows are {series.step:g} steps apart, but keep_every is "
            f"{keep_every or 'not set'}; say how many of the model's steps that is, with --every"
        )
    if not keep_every:
        raise InputError("say how many of the model's steps lie between two rows, with --every")
    return keep_every


def _detection(text: str) -> float | list[float]:
    try:
        ends = [float(end) for end in text.split(":")]
    except ValueError:
        raise InputError(f"--detection must be such as 0.7 or 0.3:1, not {text!r}") from None
    return ends if len(ends) > 1 else ends[0]


def _as_dict(fit: "Calibration") -> dict[str, Any]:
    found = {
        "adequate": fit.adequate,
        "resemblance": fit.resemblance,
        "parameters": fit.to_frame().set_index("parameter").to_dict("index"),
        "checks": fit.checks.to_dict("index"),
        "rows": len(fit.observed),
        "every": fit.every,
        "runs": fit.results.count,
        "failed": len(fit.results.failures),
        "notes": fit.notes,
    }
    if choice := fit.comparison:
        keys = ("names", "probability", "adequate", "choice")
        rates = {"rates": choice.rates.to_dict("index")}
        found["comparison"] = {key: getattr(choice, key) for key in keys} | rates
    return found
