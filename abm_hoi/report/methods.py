"""What was run, and with which software."""

import json
from collections.abc import Iterable
from typing import Any

import pandas as pd

from abm_hoi._support import files
from abm_hoi.community import MAPS, PAPER_FIELDS, RUN_LENGTH, bare
from abm_hoi.errors import InputError
from abm_hoi.parameter import declared
from abm_hoi.study.results import BATCH_RUN, Results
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
    if results.has_species and results.model != BATCH_RUN:
        blocks += _community(results)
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


def _community(results: Results) -> list[Block]:
    """Return the values of the community and the rule, less new features that are not in use."""
    study, rule = results.study, results.rule_defaults
    first = next(study.points()).parameters
    try:
        community = study.community_at(first, without=rule)
    except InputError:  # the model has arguments of its own, which the study's file shows
        return []
    fixed = community.parameters | {name: study.model.get(name, rule[name]) for name in rule}
    used = {*PAPER_FIELDS, *community.features_beyond(), *map(bare, study.varied), *rule}

    def value(name: str) -> str:
        is_held = name in files.flatten(study.model) and name not in study.varied
        if {name, bare(name)} & {*study.varied} and not is_held:
            return "varied"
        return str(fixed[name]).lower() if isinstance(fixed[name], bool) else cell_text(fixed[name])

    def values(names: Iterable[str]) -> str:
        return ", ".join(f"{bare(name)} {value(name)}" for name in names if bare(name) in used)

    def of(part: Any) -> str:
        return values(f"{field}.{part.label}" for field in declared(part))

    rows = [(f"Species {s.name}", of(s)) for s in community.species]
    rows += [(f"{c.winner} beats {c.loser}", of(c)) for c in community.competitions]
    rows += [
        (f"{m.modifier} modifies {m.pair[0]} against {m.pair[1]}", of(m))
        for m in community.modifications
    ]
    rows += [(f"Trail {t.name} of {t.source}", of(t)) for t in community.trails]
    rows += [("Grid", values(declared(community))), ("Rule", values(rule))]
    rows.append(("Maps", ", ".join(name for name in MAPS if name in used)))
    rows += [(f"After step {event.step:,}", str(event)) for event in community.events]
    return [
        Table(pd.DataFrame([row for row in rows if row[1]], columns=["Community", "Parameters"]))
    ]
