"""What was run, and with which software."""

from typing import Any

import pandas as pd

from abm_hoi.community import Community
from abm_hoi.study.results import Results
from abm_hoi.viz.document import Block, Listing, Notice, Table, cell_text


def lead(results: Results) -> str:
    """Return the study in one line."""
    kind = "A Sobol design" if results.study.sobol else "A sweep"
    over = (
        f"{kind} over {', '.join(results.study.varied)}" if results.study.varied else "One setting"
    )
    return f"{over}: {results.count:,} runs of {results.model}."


def describe(results: Results) -> list[Block]:
    """Return the model, the design, what is lacking, and the versions."""
    blocks: list[Block] = []
    if results.missing:
        blocks.append(
            Notice(f"The study is unfinished: {results.missing:,} runs are yet to be made.")
        )
    if len(results.failures):
        blocks.append(Notice(f"{len(results.failures):,} runs failed, and are left out below."))
        blocks.append(Table(results.failures, "The failed runs"))
    if results.is_compiled:
        blocks += _community(results.study.community, results.study.varied)
    blocks += design(results)
    for sitting in {tuple(entry.items())[1:]: entry for entry in results.provenance}.values():
        software = ", ".join(
            f"{key} {sitting[key]}" for key in sitting if key not in ("started", "system")
        )
        blocks.append(f"Run on {sitting['started']} with {software}, on {sitting['system']}.")
    return blocks


def design(results: Results) -> list[Block]:
    """Return the design in words, and the study's file."""
    study = results.study
    if study.sobol:
        ranges = [
            f"{name} from {low} to {high}" + " (log scale)" * (name in study.sobol.log)
            for name, (low, high) in study.sobol.ranges.items()
        ]
        what = f"A Saltelli design of {study.sobol.samples} blocks varies {'; '.join(ranges)}."
    else:
        levels = [f"{name} = {_listed(values)}" for name, values in study.sweep.items()]
        what = f"The sweep runs every combination of {'; '.join(levels)}." if levels else ""
    topped = f", topped up to as many without extinction in at most {study.top_up} attempts"
    text = (
        f"{what} Points: {study.point_count:,}. Replicates at each: {study.replicates:,}"
        f"{topped if study.top_up else ''}. A run records {results.steps:,} steps after a burn-in "
        f"of {results.burn_in:,}. The study's seed is {study.seed}."
    )
    return [text.strip(), Listing(study.to_toml(), "The study file")]


def _listed(values: Any) -> str:
    shown = values if len(values) <= 12 else [*values[:5], "…", values[-1]]
    return ", ".join(map(str, shown))


def _community(community: Community, varied: tuple[str, ...]) -> list[Block]:
    def value(name: str, place: str = "") -> str:
        long_name = f"{name}.{place}" if place else name
        return "varied" if {name, long_name} & {*varied} else cell_text(parameters[long_name])

    def values(place: str, *names: str) -> str:
        return ", ".join(f"{name} {value(name, place)}" for name in names)

    parameters = community.parameters
    rows = [
        (f"Species {name}", values(name, "initial", "reproduction", "self_competition"))
        for name in community.names
    ]
    rows += [
        (f"{c.winner} beats {c.loser}", values(f"{c.winner}.{c.loser}", "alpha"))
        for c in community.competitions
    ]
    rows += [
        (
            f"{m.modifier} modifies {m.pair[0]} against {m.pair[1]}",
            values(".".join((m.modifier, *m.pair)), "beta", "omega", "radius"),
        )
        for m in community.modifications
    ]
    rows.append(("Grid", values("", "width", "height", "torus", "well_mixed").lower()))
    return [Table(pd.DataFrame(rows, columns=["Community", "Parameters"]))]
