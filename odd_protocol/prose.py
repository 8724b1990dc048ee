"""The generated text, and the facts about a model that it states."""

import math
import re
from collections.abc import Iterable, Sequence
from fractions import Fraction
from functools import cache
from graphlib import CycleError, TopologicalSorter
from typing import Any

import jinja2

from abm_hoi import __version__
from abm_hoi.community import Community, bare
from abm_hoi.parts import Modification
from odd_protocol import tables
from odd_protocol.sections import escape
from odd_protocol.subject import Subject, held, replaced

FORMAT = 1
LISTED = 30  # the most species, competitions or modifications that the prose goes through


def generate(subject: Subject) -> str:
    """Return a document with no text of the author's and no record."""
    community, study = subject.community, subject.study
    sweep = study.sweep if study else {}
    text = template("odd.md.jinja").render(
        c=community,
        steps=subject.steps,
        burn_in=subject.burn_in,
        seed=subject.seed,
        study=study,
        held=held(study) if study else [],
        replaced=replaced(subject),
        # A sweep may run the model under both rules.
        mixing=sweep.get("well_mixed", [community.well_mixed]),
        wrapping=sweep.get("torus", [community.torus]),
        cycle=_cycle(community),
        format=FORMAT,
        version=__version__,
        listed=LISTED,
        tanh=math.tanh,
        window=_window,
        reversing=_reversing,
    )
    # A clause that does not apply leaves its space or its line behind.
    return re.sub(r"\n{3,}", "\n\n", "\n".join(line.rstrip() for line in text.split("\n")))


@cache
def template(name: str) -> jinja2.Template:
    """Return a template. Users' text is only ever passed to one, and never read as one."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("odd_protocol", "."),
        autoescape=jinja2.select_autoescape(["html.jinja", "svg.jinja"]),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "text": escape,
        "exact": tables.show,
        "number": tables.show_number,
        "rounded": lambda value: f"{value + 0.0:.3g}",
        "bare": bare,
        "count": _count,
        "series": _series,
    }
    return environment.get_template(name)


def _count(number: int, noun: str = "") -> str:
    ending = "s" if number != 1 and noun not in ("", "species") else ""
    return f"{number:,} {noun}{ending}".rstrip()


def _series(items: Iterable[Any]) -> str:
    *others, last = map(escape, items)
    return f"{', '.join(others)} and {last}" if others else last


def _cycle(community: Community) -> Sequence[str]:
    """Return species of which each beats the next, the first again at the end; or none."""
    order: TopologicalSorter[str] = TopologicalSorter(dict.fromkeys(community.names, ()))
    for c in community.competitions:
        if c.alpha:
            order.add(*((c.loser, c.winner) if c.alpha > 0 else (c.winner, c.loser)))
    try:
        order.prepare()
    except CycleError as error:
        return list(error.args[1])
    return []


def _window(community: Community, modification: Modification) -> tuple[int, int]:
    """Return the most columns and rows that a window covers."""
    side = 2 * modification.radius + 1
    return min(side, community.width), min(side, community.height)


def _reversing(community: Community, modification: Modification) -> int | None:
    """Return the fewest modifiers that make the target of m negative, if a window holds so many."""
    if modification.beta >= 0:
        return None
    fewest = (2 * modification.radius + 1) ** 2 // (-9 * Fraction(modification.beta)) + 1
    return fewest if fewest <= math.prod(_window(community, modification)) else None
