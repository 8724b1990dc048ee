"""``abm-hoi serve``."""

import contextlib
from typing import Annotated

import typer

from abm_hoi.cli import options, output, sources

app = typer.Typer()


@app.command()
def serve(
    file: options.ModelFile = None,
    beta: options.Beta = None,
    omega: options.Omega = None,
    radius: options.Radius = None,
    seed: options.Seed = None,
    rules: options.Rules = None,
    example: options.Example = None,
    values: options.Values = None,
    engine: options.EngineName = None,
    port: Annotated[int, typer.Option(help="Port on 127.0.0.1; 0 takes a free one.")] = 8765,
) -> None:
    """Watch the agent model in a browser, and change it as it runs.

    The page shows the run that 'abm-hoi run' makes from the same file, flags and seed. Given none
    of them, it opens on a preset with a slow, local modification.
    """
    flags = {"beta": beta, "omega": omega, "radius": radius, "seed": seed}
    setup = None
    if any(given is not None for given in (file, rules, example, values, *flags.values())):
        setup, run = sources.read_run(file, rules=rules, example=example, values=values, **flags)
        seed = run["seed"]

    from abm_hoi.viz.page import server

    def announce(address: str) -> None:
        print(address, flush=True)
        output.note("Open this address in a browser. Ctrl+C stops the server.")

    with contextlib.suppress(KeyboardInterrupt):
        server.serve(setup=setup, seed=seed, engine=engine, port=port, on_ready=announce)
