"""``abm-hoi odd``."""

import sys
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

import typer

from abm_hoi._support import files
from abm_hoi.cli import options, output, sources
from abm_hoi.errors import InputError, check_choice

app = typer.Typer()


@app.command()
def odd(
    file: options.ModelFile = None,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="ODD.md",
            help="Write Markdown, or HTML if the name ends in .html. Your own text in an earlier "
            "document is kept.  [default: print the Markdown]",
        ),
    ] = None,
    beta: options.Beta = None,
    omega: options.Omega = None,
    radius: options.Radius = None,
    steps: options.Steps = None,
    burn_in: options.BurnIn = None,
    seed: options.Seed = None,
    engine: options.EngineName = "compiled",
    check: Annotated[
        bool,
        typer.Option("--check", help="List what FILE, any ODD in Markdown, lacks; exit 1 if any."),
    ] = False,
    as_json: options.Json = False,
) -> None:
    """Write the ODD description of a model or study, or check one."""
    flags = {"beta": beta, "omega": omega, "radius": radius}
    flags |= {"steps": steps, "burn_in": burn_in, "seed": seed}
    given: dict[str, Any] = {name: value for name, value in flags.items() if value is not None}
    if check:
        if not file or out or given:
            raise InputError("--check takes a FILE and changes nothing: abm-hoi odd ODD.md --check")
        _check(file, as_json)
        return

    import odd_protocol
    from abm_hoi.simulation import ENGINES

    check_choice("engine", engine, ENGINES)  # both give the same run, and so the same document
    document = odd_protocol.describe(_model(file), **given)
    if out:
        document.write(out)
    if as_json:
        place = {"out": str(out)} if out else {"markdown": document.to_markdown()}
        output.print_json(place | document.to_dict())
    elif out:
        print(f"Wrote {out}")
    else:
        # Redirected output on Windows has a code page without Greek.
        sys.stdout.buffer.write(document.to_markdown().encode())


def _model(file: Path | None) -> Any:
    import odd_protocol

    if file is None:
        return None
    if sources.is_odd(file):
        document = odd_protocol.read(file)
        for disagreement in document.disagreements:
            output.note(f"Found in {file}: {disagreement}")
        return document
    if files.read_toml(file).keys() - {"model"}:
        return sources.read_study(file)
    arguments = sources.run_arguments(file)
    return odd_protocol.describe(arguments.pop("community"), **arguments)


def _check(file: Path, as_json: bool) -> None:
    import odd_protocol

    found = odd_protocol.check(file)
    if as_json:
        output.print_json(asdict(found))
    else:
        for name in found.missing:
            print(f"Missing: {name}")
        if not found.missing:
            print("All seven elements and eleven design concepts are there.")
        for disagreement in found.disagreements:
            print(f"Problem: {disagreement}")
        if found.unwritten:
            print(f"Still for the author to write: {', '.join(found.unwritten)}")
    if found.missing or found.disagreements:
        raise typer.Exit(1)
