"""``abm-hoi study``."""

from contextlib import nullcontext
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from abm_hoi.cli import options, output, sources

if TYPE_CHECKING:
    from abm_hoi.study import Results, StudyEstimate

app = typer.Typer()


@app.command()
def study(
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="A study's TOML file or ODD document.")
    ],
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR", help="The folder for the results.  [default: results/<FILE's name>]"
        ),
    ] = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    model: options.Model = None,
    rules: options.Rules = None,
    outputs: Annotated[
        list[str] | None,
        typer.Option(
            "--output",
            metavar="MODULE:FUNCTION",
            help="A further column: your function of a run, or minimum, cv, dominant_period, "
            "shannon or correlation_length. May be repeated.",
        ),
    ] = None,
    timeout: options.Timeout = None,
    accept_changes: options.AcceptChanges = False,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Only print the number of runs and their time.")
    ] = False,
    as_json: options.Json = False,
) -> None:
    """Run a sweep or a sensitivity analysis. Repeat the command to resume."""
    folder = out or Path("results") / file.stem
    settings: dict[str, Any] = {
        "model": sources.import_object(model, "--model") if model else None,
        "rules": sources.import_rules(rules),
        "outputs": [sources.import_output(name) for name in outputs or ()],
        "timeout": timeout,
        "accept_changes": accept_changes,
    }

    from abm_hoi._support import parallel
    from abm_hoi.study import estimate_study, run_study

    design = sources.read_study(file, settings["rules"], settings["model"])

    with parallel.connect(scheduler) if scheduler else nullcontext() as client:
        if dry_run:
            threads = sum(client.nthreads().values()) if client else 0
            estimate = estimate_study(design, folder, workers=threads or workers, **settings)
            _print_estimate(estimate, as_json)
            return
        try:
            results = run_study(
                design, folder, workers=workers, client=client, progress=True, **settings
            )
        except KeyboardInterrupt:
            output.note("Stopped. The finished runs are kept; the same command carries on.")
            raise typer.Exit(130) from None
    _print_results(results, folder, as_json)
    if len(results.failures):
        output.note(
            f"Error: {len(results.failures):,} runs failed, the first with "
            f"{results.failures['error'].iloc[0]}\nThey are listed in {folder / 'failures.csv'}, "
            "and the same command tries them again."
        )
        raise typer.Exit(1)


def _print_estimate(estimate: "StudyEstimate", as_json: bool) -> None:
    if as_json:
        output.print_json(asdict(estimate) | {"seconds": estimate.seconds})
        return
    topped = f" (up to {estimate.most_runs:,} with topping up)" * (
        estimate.most_runs > estimate.runs
    )
    print(f"{estimate.runs:,} runs{topped}, of which {estimate.done:,} are done.")
    units = ((2 * 86400, 86400, "days"), (7200, 3600, "hours"), (120, 60, "minutes"))
    _, size, unit = next((u for u in units if estimate.seconds > u[0]), (0, 1, "seconds"))
    print(
        f"About {estimate.seconds / size:,.1f} {unit} to go with --workers {estimate.workers}, "
        f"at {estimate.seconds_per_run:.2g} s a run."
    )


def _print_results(results: "Results", folder: Path, as_json: bool) -> None:
    counts = {"runs": results.count, "failed": len(results.failures), "notes": results.notes}
    if as_json:
        output.print_json(counts | {"out": str(folder), "report": str(folder / "report.html")})
    else:
        print(f"Runs: {folder / 'runs.csv'} ({results.count:,})")
        print(f"Report: {folder / 'report.html'}")
