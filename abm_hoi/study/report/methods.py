"""What was run, and with which software."""

import json
from collections.abc import Iterable
from typing import Any

import pandas as pd

from abm_hoi import usage
from abm_hoi._support import files
from abm_hoi.community import MAPS, PAPER_FIELDS, RUN_LENGTH, bare
from abm_hoi.errors import InputError
from abm_hoi.figures.document import Block, Listing, Notice, Table, cell_text
from abm_hoi.parameter import UNLIMITED, declared
from abm_hoi.setups import with_dotted_keys
from abm_hoi.study.results import BATCH_RUN, Results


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
    if (results.has_species or results._outline.stages) and results.model != BATCH_RUN:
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
    """Return the values of the community and the rule, less those that are not in use."""
    study, rule = results.study, results.rule_defaults
    outline, model = results._outline, with_dotted_keys(study.model, rule)
    first = next(study.points(without=rule)).parameters
    try:
        community = study.community_at(first, without=rule)
    except InputError:  # the model has arguments of its own, which the study's file shows
        return []
    in_use = usage.in_use(community, outline.unread)
    of_rule = {name: model.get(name, rule[name]) for name in rule}
    used = {*PAPER_FIELDS, *community.features_beyond(), *map(bare, study.varied)}

    def value(name: str, fixed: Any) -> str:
        is_held = name in files.flatten(study.model) and name not in study.varied
        if {name, bare(name)} & {*study.varied} and not is_held:
            return "varied"
        if fixed is None:
            return UNLIMITED
        return str(fixed).lower() if isinstance(fixed, bool) else cell_text(fixed)

    def values(names: Iterable[str]) -> str:
        shown = [name for name in names if name in in_use and bare(name) in used]
        return ", ".join(f"{bare(name)} {value(name, in_use[name])}" for name in shown)

    def of(part: Any) -> str:
        return values(f"{field}.{part.label}" for field in declared(part))

    classes = {name: f" (class {each})" for name, each in outline.classes.items()}
    rows = [(f"Species {s.name}{classes.get(s.name, '')}", of(s)) for s in community.species]
    rows += [(f"{c.winner} beats {c.loser}", of(c)) for c in community.competitions]
    rows += [
        (f"{m.modifier} modifies {m.pair[0]} against {m.pair[1]}", of(m))
        for m in community.modifications
    ]
    rows += [(f"Trail {t.name} of {t.source}", of(t)) for t in community.trails]
    rows += [(f"Layer {n}", text or "A value of each cell") for n, text in outline.layers.items()]
    rows += [("Stages", ", then ".join(outline.stages)), ("Grid", values(declared(community)))]
    rows.append(("Rule", ", ".join(f"{name} {value(name, of_rule[name])}" for name in rule)))
    maps = [name for name in MAPS if name in used] + [f"layer {n}" for n in community.layers]
    rows.append(("Maps", ", ".join(maps)))
    rows += [(f"After step {event.step:,}", str(event)) for event in community.events]
    table = pd.DataFrame([row for row in rows if row[1]], columns=["Community", "Parameters"])
    reached = {*in_use, *map(bare, in_use), *rule}
    known = {*community.parameters, *map(bare, community.parameters)}
    idle = ", ".join(name for name in study.varied if name in known - reached)
    return [
        Table(table),
        *[Notice(f"The study varies {idle}, which the rules never read.")] * bool(idle),
    ]
