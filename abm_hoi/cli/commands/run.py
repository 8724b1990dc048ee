"""``abm-hoi run``."""

from pathlib import Path
from typing import Annotated

import typer

from abm_hoi._support import files
from abm_hoi.cli import options, output, sources
from abm_hoi.errors import InputError

app = typer.Typer()
_PAPERS = "the paper's (Organism)"


@app.command()
def run(
    file: options.ModelFile = None,
    beta: options.Beta = None,
    omega: options.Omega = None,
    radius: options.Radius = None,
    steps: options.Steps = None,
    burn_in: options.BurnIn = None,
    seed: options.Seed = None,
    rules: options.Rules = None,
    example: options.Example = None,
    values: options.Values = None,
    engine: options.EngineName = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="CSV", help="Write the abundances and the layers' means."),
    ] = None,
    video: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write the grid and abundances as a .gif or .mp4."),
    ] = None,
    frames: Annotated[int, typer.Option(help="Frames of the video, ten to a second.")] = 150,
    zoom: Annotated[bool, typer.Option("--zoom", help="Film a 50×50 corner only.")] = False,
    under: Annotated[
        str | None,
        typer.Option(
            metavar="MAP",
            help="Film the agents over a layer, m.A.B, trail.NAME, habitat or none.  "
            "[default: the first that varies]",
        ),
    ] = None,
    trait: Annotated[
        str | None, typer.Option(metavar="NAME", help="Colour the filmed agents by this trait.")
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Run the agent model once."""
    setup, settings = sources.read_run(
        file,
        rules=rules,
        example=example,
        values=values,
        beta=beta,
        omega=omega,
        radius=radius,
        steps=steps,
        burn_in=burn_in,
        seed=seed,
    )
    if out:
        first = setup.community.names or setup.rules.series
        output.claim_file(out, "run", files.csv_header(["step", *first]))
    if video:
        from abm_hoi.figures.grids import check_ground
        from abm_hoi.viz.video import SIGNATURE, check_video, write_video

        check_video(video, frames)
        check_ground(setup.community, under, setup.rules)
        output.claim_file(video, "run", SIGNATURE)
    elif under or trait:
        raise InputError("--under and --trait say what a video shows; give --video too")

    from abm_hoi.simulation import simulate

    result = simulate(**setup.arguments, **settings, engine=engine)
    if out:
        files.write_csv(out, result.to_frame())
    if video:
        write_video(result, video, frames=frames, zoom=zoom, under=under, trait=trait)
    if as_json:
        keys = (
            "means",
            "extinct",
            "extinction_step",
            "seed",
            "steps",
            "burn_in",
            "engine",
            "version",
        )
        output.print_json({key: getattr(result, key) for key in keys} | {"rules": setup.rules.name})
        return
    species, layers = list(result.abundances), list(result.layer_means)
    span = f"over {result.steps:,} steps, after a burn-in of {result.burn_in:,}"
    width, means = max(map(len, species + layers), default=0), result.means
    if species:
        print(f"Mean abundance {span}:")
        print(*(f"  {name:<{width}}  {means[name]:8.1f}" for name in species), sep="\n")
    if layers:
        print(f"Mean of each layer per cell{'' if species else f' {span}'}:")
        print(*(f"  {name:<{width}}  {means[name]:8.4g}" for name in layers), sep="\n")
    if result.extinct:
        print(f"The first species died out at step {result.extinction_step:,}.")
    elif species:
        print("No species died out.")
    print(f"Rules: {_PAPERS if setup.rules.is_papers else setup.rules.name}")
    print(f"Seed: {result.seed}")
