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
    engine: options.EngineName = "compiled",
    port: Annotated[int, typer.Option(help="Port on 127.0.0.1; 0 takes a free one.")] = 8765,
) -> None:
    """Watch the agent model in a browser.

    The page shows the run that 'abm-hoi run' makes from the same file, flags and seed. Given none
    of them, it opens on a preset in which C leaves trails.
    """
    community = None
    if any(given is not None for given in (file, beta, omega, radius, seed)):
        arguments = sources.run_arguments(file, beta=beta, omega=omega, radius=radius, seed=seed)
        community, seed = arguments["community"], arguments.get("seed")

    from abm_hoi.viz.page import server

    def announce(address: str) -> None:
        print(address, flush=True)
        output.note("Open this address in a browser. Ctrl+C stops the server.")

    with contextlib.suppress(KeyboardInterrupt):
        server.serve(
            community, seed=seed, engine=engine or "compiled", port=port, on_ready=announce
        )
