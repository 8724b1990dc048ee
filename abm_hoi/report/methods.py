"""What was run, and with which software."""

import json

import pandas as pd

from abm_hoi.community import RUN_LENGTH, Community
from abm_hoi.errors import InputError
from abm_hoi.study.results import Results
from abm_hoi.viz.document import Block, Listing, Notice, Table, cell_text


def lead(results: Results) -> str:
    """Return the study in one line."""
    study = results.study
    over = f"{study.design.title} over {', '.join(study.varied)}" if study.varied else "One setting"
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
    blocks += [
        Notice(f"In {count:,} of the runs: {note}.") for note, count in results.notes.items()
    ]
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
    steps, burn_in = (
        f"{'up to ' * (name in study.varied)}{getattr(results, name):,}" for name in RUN_LENGTH
    )
    topped = f", topped up to as many without extinction in at most {study.top_up} attempts"
    text = (
        f"{study.design.describe()} Points: {study.point_count:,}. Replicates at each: "
        f"{study.replicates:,}{topped if study.top_up else ''}. A run records {steps} steps after "
        f"a burn-in of {burn_in}. The study's seed is {study.seed}."
    )
    try:
        return [text.strip(), Listing(study.to_toml(), "The study file")]
    except InputError:
        return [text.strip(), Listing(json.dumps(study.to_dict(), indent=1), "The study")]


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
