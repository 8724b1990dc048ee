"""``abm-hoi ode``."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from abm_hoi._support import files
from abm_hoi.cli import options, output, sources
from abm_hoi.errors import InputError, check_number, check_whole

if TYPE_CHECKING:
    from abm_hoi.reference.dynamics import Equilibrium, Outcome

app = typer.Typer()
ode = typer.Typer(help="Solve the ODE counterparts of the agent model.", no_args_is_help=True)
app.add_typer(ode, name="ode")

_SIGNATURE = "abm-hoi ode"
Table = Annotated[Path | None, typer.Option("--out", metavar="CSV", help="Write the trajectory.")]
Picture = Annotated[Path | None, typer.Option("--plot", metavar="PNG", help="Draw the result.")]
Duration = Annotated[float, typer.Option(help="Length of the trajectory for --out and --plot.")]
Initial = Annotated[str | None, typer.Option(metavar="X,Y,...", help="The starting abundances.")]
Network = Annotated[str, typer.Option(help="intransitive or transitive.")]
Strengths = Annotated[str, typer.Option(metavar="A|AB,AC,BC", help="Pairwise strengths.")]
Hoi = Annotated[str, typer.Option(help="ABC: C modifies the effect of B on A.")]
OneWay = Annotated[bool, typer.Option("--one-way", help="Leave the reverse effect unmodified.")]
Threshold = Annotated[float, typer.Option(help="Abundance at which a species is extinct.")]


@ode.command()
def mean_field(
    file: options.ModelFile = None,
    rules: options.Rules = None,
    example: options.Example = None,
    beta: options.Beta = None,
    omega: options.Omega = None,
    radius: options.Radius = None,
    values: options.Values = None,
    form: Annotated[
        str, typer.Option(help="plain, averaged (omega = 1 only) or spatial.")
    ] = "plain",
    steps: Annotated[int | None, typer.Option(help="Steps for --out and --plot.")] = None,
    out: Table = None,
    plot: Picture = None,
    as_json: options.Json = False,
) -> None:
    """Find the equilibrium of the mean field of a community and its rule."""
    flags: dict[str, Any] = {"beta": beta, "omega": omega, "radius": radius, "steps": steps}
    setup, given = sources.read_run(file, rules=rules, example=example, values=values, **flags)
    _claim(out, files.csv_header(["step", *setup.community.names]), plot)

    from abm_hoi.reference.mean_field import MeanField

    model = MeanField(form=form, **setup.arguments)
    rest, events = model.equilibrium(), model.community.events
    if out or plot:
        length = given.get("steps", 30_000)
        draw = lambda ax: model.plot(ax, steps=length)  # noqa: E731
        _write(out, lambda: model.trajectory(length).to_frame(), plot, draw)
    if as_json:
        output.print_json({"form": form, **_summary(rest), "caveat": model.caveat})
        return
    after = f" after the event at step {events[-1].step:,}" if events else ""
    if rest is None:
        print(f"The {form} mean field has no equilibrium at which all species coexist{after}.")
    else:
        print(f"Equilibrium of the {form} mean field{after}, in agents:")
        _print_values(rest.abundances, "8.2f")
        period = f"; near it, oscillations take {rest.period:,.0f} steps" if rest.period else ""
        print(f"It is {rest.stability}{period}.")
    if model.caveat:
        print(model.caveat)


@ode.command()
def slow_modifier(
    network: Network = "intransitive",
    alpha: Strengths = "2",
    hoi: Hoi = "ABC",
    one_way: OneWay = False,
    beta: Annotated[float, typer.Option(help="Strength of the modification.")] = 0,
    omega: Annotated[
        float, typer.Option(help="Its speed: 0 leaves only pairwise effects, inf is instant.")
    ] = 1,
    threshold: Threshold = 1e-7,
    initial: Initial = None,
    duration: Duration = 100,
    out: Table = None,
    plot: Picture = None,
    as_json: options.Json = False,
) -> None:
    """Find the long-term outcome for three species with a slow modifier."""
    _claim(out, b"time,A,B,C,m", plot)

    from abm_hoi.reference.slow_modifier import SlowModifier

    model = SlowModifier.three_species(
        network,
        alpha=_numbers("--alpha", alpha),
        hoi=hoi,
        one_way=one_way,
        beta=beta,
        omega=omega,
        threshold=threshold,
        initial=1 if initial is None else _numbers("--initial", initial),
    )
    if out or plot:
        path = model.trajectory(duration)
        _write(out, path.to_frame, plot, path.plot)
    end, equilibria = model.outcome(), model.equilibria()
    if as_json:
        result = {
            "outcome": end.kind,
            "survivors": end.survivors,
            "final_state": [*end.abundances, *end.modifiers],
            "period": end.period,
            "amplitude": end.amplitude,
            "extinction_times": end.extinctions,
            "equilibria": [_summary(rest) for rest in equilibria],
        }
        output.print_json(result)
        return
    _print_outcome(end)
    for rest in equilibria:
        state = [*rest.abundances.items(), *rest.modifiers.items()]
        values = ", ".join(f"{name} {value:.5g}" for name, value in state)
        print(f"Interior equilibrium ({rest.stability}): {values}")
    if not equilibria:
        print("There is no interior equilibrium.")


@ode.command()
def regime_map(
    network: Network = "intransitive",
    alpha: Strengths = "2",
    hoi: Hoi = "ABC",
    one_way: OneWay = False,
    betas: Annotated[
        str | None, typer.Option(metavar="FROM,TO,COUNT", help="[default: 17 in -80 <= beta < 0]")
    ] = None,
    omegas: Annotated[
        str, typer.Option(metavar="FROM,TO,COUNT", help="Speeds, evenly spaced on a log scale.")
    ] = "0.001,100,27",
    threshold: Threshold = 1e-7,
    out: Annotated[Path | None, typer.Option(metavar="CSV", help="Write a row per cell.")] = None,
    plot: Picture = None,
    as_json: options.Json = False,
) -> None:
    """Map the slow modifier's outcomes over strength and speed."""
    _claim(out, b"beta,omega,outcome,", plot)

    import numpy as np

    from abm_hoi.reference.slow_modifier import SlowModifier

    model = SlowModifier.three_species(
        network, alpha=_numbers("--alpha", alpha), hoi=hoi, one_way=one_way, threshold=threshold
    )
    regimes = model.regime_map(
        None if betas is None else np.linspace(*_span("--betas", betas, -1e6)),
        np.geomspace(*_span("--omegas", omegas, 1e-12)),
    )
    _write(out, regimes.to_frame, plot, regimes.plot)
    counts = regimes.to_frame()["outcome"].value_counts()
    if as_json:
        output.print_json({"xi": regimes.xi, "cells": counts})
        return
    print(f"Outcomes of {len(regimes.betas)} strengths by {len(regimes.omegas)} speeds:")
    _print_values(counts, "6d")
    print(f"Oscillation probability: {regimes.xi:.4g}")


@ode.command()
def replicator(
    species: Annotated[int, typer.Option(help="Number of species.")] = 3,
    alpha: Annotated[float, typer.Option(help="Chance that a species beats the next.")] = 0.75,
    perturb: Annotated[
        list[str] | None,
        typer.Option(metavar="I,J,B", help="Add B to the chance that I beats J; repeatable."),
    ] = None,
    pairwise: Annotated[
        bool, typer.Option("--pairwise", help="Individuals compete in pairs, not in threes.")
    ] = False,
    target: Annotated[
        str | None,
        typer.Option(metavar="X,Y,...", help="Find perturbations that give these densities."),
    ] = None,
    initial: Initial = None,
    duration: Duration = 100,
    out: Table = None,
    plot: Picture = None,
    simplex: Annotated[bool, typer.Option("--simplex", help="Plot on the simplex.")] = False,
    as_json: options.Json = False,
) -> None:
    """Find the densities of a perturbed intransitive cycle."""
    if simplex and not plot:
        raise InputError("--simplex needs a file to draw in: add --plot simplex.png")
    _claim(out, b"time,x1,x2", plot)

    from abm_hoi.reference.replicator import Replicator

    model = Replicator(
        species,
        alpha=alpha,
        perturbations=[_numbers("--perturb", text, "I,J,B") for text in perturb or ()],
        pairwise=pairwise,
        initial=None if initial is None else _numbers("--initial", initial),
    )
    if target is not None:
        found = model.perturbations_for(_numbers("--target", target))
        model = model.with_parameters(perturbations=[*model.perturbations, *found])
    if out or plot:
        path = model.trajectory(duration)
        on_simplex = lambda ax: model.plot_simplex(ax, duration=duration)  # noqa: E731
        _write(out, path.to_frame, plot, on_simplex if simplex else path.plot)
    rest, end = model.equilibrium(), model.outcome()
    if as_json:
        more = {"unique": model.unique, "outcome": end.kind, "perturbations": model.perturbations}
        output.print_json(_summary(rest) | {"equilibrium": rest.abundances.tolist()} | more)
        return
    if target is not None:
        flags = " ".join(f"--perturb {i},{j},{b:.12g}" for i, j, b in model.perturbations)
        print(f"These densities follow from: {flags or 'no perturbation at all'}")
    print(f"Equilibrium ({rest.stability}{'' if model.unique else ', one of many'}):")
    _print_values(rest.abundances, "8.5f")
    print(f"Outcome: {end.kind}")


def _numbers(flag: str, text: str, shape: str = "") -> Any:
    try:
        numbers = [float(part) for part in text.split(",")]
    except ValueError:
        numbers = []
    if not numbers or (shape and len(numbers) != shape.count(",") + 1):
        raise InputError(f"{flag} takes {shape or 'numbers separated by commas'}, not {text!r}")
    return numbers


def _span(flag: str, text: str, least: float) -> tuple[float, float, int]:
    *ends, count = _numbers(flag, text, "FROM,TO,COUNT")
    first, last = (check_number(f"each end of {flag}", end, least, 1e6) for end in ends)
    return first, last, check_whole(f"the count of {flag}", count, 1, 10_000)


def _summary(rest: "Equilibrium | None") -> dict[str, Any]:
    return {
        "equilibrium": rest and rest.abundances,
        "modifiers": rest and rest.modifiers,
        "stable": rest.stable if rest else False,
        "stability": rest and rest.stability,
        "period": rest and rest.period,
        "eigenvalues": rest and [[value.real, value.imag] for value in rest.eigenvalues],
    }


def _print_values(values: Any, style: str) -> None:
    width = max(map(len, values.index))
    for name, value in values.items():
        print(f"  {name:<{width}}  {value:{style}}")


def _print_outcome(end: "Outcome") -> None:
    print(f"Outcome: {end.kind}" + (f", with period {end.period:.5g}" if end.period else ""))
    for row in end.to_frame().to_dict("records"):
        value = f"from {row['min']:.4g} to {row['max']:.4g}" if end.cycle else f"{row['final']:.5g}"
        if row["variable"] in end.extinctions:
            value = f"extinct at time {row['extinction_time']:.5g}"
        print(f"  {row['variable']}  {value}")


def _claim(table: Path | None, opening: bytes, picture: Path | None) -> None:
    if picture and picture.suffix.lower() != ".png":
        raise InputError(f"--plot writes a PNG, so its name must end in .png, not {picture.name!r}")
    if picture and picture == table:
        raise InputError(f"--out and --plot both name {picture}")
    if table:
        output.claim_file(table, "ode", opening)
    if picture:
        output.claim_file(picture, "ode", _SIGNATURE.encode())


def _write(
    table: Path | None, frame: Callable[[], Any], picture: Path | None, draw: Callable[[Any], Any]
) -> None:
    if picture:
        from abm_hoi.figures import style

        figure, [[ax]] = style.panels(size=(7, 4.4))
        draw(ax)
        with files.replacing(picture) as scratch:
            figure.savefig(scratch, dpi=130, metadata={"Software": _SIGNATURE})
    if table:
        files.write_csv(table, frame())
