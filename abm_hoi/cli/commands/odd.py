"""``abm-hoi odd``."""

import sys
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from abm_hoi._support import files
from abm_hoi.cli import options, output, sources
from abm_hoi.errors import InputError, check_choice

if TYPE_CHECKING:
    from odd_protocol import Document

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
    rules: options.Rules = None,
    example: options.Example = None,
    values: options.Values = None,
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
    given = sources.given_values(values, **flags)
    if check:
        if not file or out or given or rules or example:
            raise InputError("--check takes a FILE and changes nothing: abm-hoi odd ODD.md --check")
        _check(file, as_json)
        return

    from abm_hoi.simulation import ENGINES

    check_choice("engine", engine, ENGINES)  # both give the same run, and so the same document
    document = _describe(file, rules, example, given)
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


def _describe(
    file: Path | None, rules: str | None, example: str | None, given: dict[str, Any]
) -> "Document":
    import odd_protocol

    sources.check_one_model(file, example)
    model: Any
    if file and sources.is_odd(file):
        model = odd_protocol.read(file)
        for disagreement in model.disagreements:
            output.note(f"Found in {file}: {disagreement}")
    elif file and files.read_toml(file).keys() - {"model"}:
        model = sources.read_study(file, sources.import_rules(rules))
    else:
        setup, settings = sources.read_run(file, rules=rules, example=example)
        return odd_protocol.describe(**setup.arguments | settings | given)
    given = {"rules": sources.import_rules(rules), **given}
    return odd_protocol.describe(model, **given)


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
