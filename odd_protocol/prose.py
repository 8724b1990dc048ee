"""The generated text, and the facts about a model that it states."""

import math
import re
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import cache
from graphlib import CycleError, TopologicalSorter
from typing import Any

import jinja2

from abm_hoi import __version__
from abm_hoi._support.rasters.raster import Raster
from abm_hoi.community import DECLARED, PAPER_FIELDS, Community, bare
from abm_hoi.parameter import UNLIMITED, declared
from abm_hoi.parts import Modification, Species
from abm_hoi.study.designs import Sampled
from abm_hoi.study.plan import is_map
from odd_protocol import carried_maps, cells, tables
from odd_protocol.sections import escape
from odd_protocol.subject import Subject, held, replaced

FORMAT = 3
LISTED = 30  # the most species, competitions or modifications that the prose goes through
_NAME = re.compile(r"(?:\\`){1,2}((?:[\w.]|\\_)+)(?:\\`){1,2}")
_SUBMODELS = ("pick_neighbouring_cell", "reproduce_or_move", "meet", "win_chance")
CONCEPT_PROMPTS = {
    "basic principles": "the theories or hypotheses that the rule rests on",
    "emergence": "which results emerge from the rule, and which it imposes",
    "adaptation": "the decisions that agents make in response to their state or surroundings",
    "objectives": "the measure, if any, by which agents rank their alternatives",
    "learning": "whether agents change how they decide, by experience or by inheritance",
    "prediction": "what, if anything, agents anticipate",
    "sensing": "what agents know of themselves and their surroundings, and how far and how well",
    "interaction": "how agents affect each other, directly and through the cells",
    "collectives": "any groups of agents that have a state or behaviour of their own",
}


def facts(subject: Subject) -> dict[str, Any]:
    """Return what the text and the figures ask about a subject."""
    community, study, rule = subject.community, subject.study, subject.rule
    span = study.design.span if study else {}
    changed = [name for event in community.events for name in event.set]
    altered = {bare(name) for name in (*span, *changed) if name not in subject.rule_parameters}
    # Without its record a rule's code is unknown. The text then only serves to tell our sections
    # from the author's, so it must have all that a document of that rule may have had.
    is_unknown = bool(rule and not rule.digests)
    idle = set() if is_unknown else _idle(subject, altered)
    used = {*PAPER_FIELDS, *community.features_beyond(), *altered} - idle
    for group in ("modifications", "competitions"):  # a modification needs its competition
        if group in idle:
            community = replace(community, **{group: ()})  # type: ignore[arg-type]
    calls = {*rule.inherited, *rule.overridden} if rule and not is_unknown else set(_SUBMODELS)
    has_papers = bool(community.modifications or (community.species and calls & set(_SUBMODELS)))
    has_layers = rule and (rule.patch if is_unknown else rule.layers)
    # The paper's four submodels come first, if any of them is in use.
    further = {"trails": community.trails, "layers": has_layers, "code": rule}
    numbers = enumerate(filter(further.get, further), 5 if has_papers else 1)
    capacities = span["capacity"] if "capacity" in altered else [community.capacity]

    def keeps(*methods: str) -> bool:
        """Whether a turn reaches these methods of `Organism`, and none is overridden."""
        return not rule or (
            has_papers and all(m in rule.inherited and m not in rule.overridden for m in methods)
        )

    return {
        "c": community,
        "rule": rule,
        "study": study,
        "used": used,
        "changed": list(dict.fromkeys(changed)),
        "keeps": keeps,
        "has_papers": has_papers,
        "submodel": {name: f"7.{number}" for number, name in numbers},
        "stages": _stages(subject),
        "layers": rule.layers if rule else {},
        "mapped": [
            name
            for name in (rule.layers if rule else ())
            if name in community.layers or f"layers.{name}" in span
        ],
        "shared": any(capacity != 1 for capacity in capacities),
        # A study may run the model under several of its rules.
        "mixing": span.get("well_mixed", [community.well_mixed]),
        "wrapping": span.get("torus", [community.torus]),
        "neighbourhoods": span.get("neighbourhood", [community.neighbourhood]),
        "schedules": span.get("schedule", [community.schedule]),
    }


def _idle(subject: Subject, altered: Collection[str]) -> set[str]:
    """Return what the tables leave out: the rules never read it, and nobody has given it a value.

    A value that was given stays, although it has no effect, so that a document loses nothing.
    """
    community = subject.community
    idle = {*tables.unread(subject.rule, has_species=bool(community.species))}
    if not idle:
        return idle
    given = {bare(n) for n, v in community.parameters.items() if v != DECLARED[bare(n)].default}
    idle -= {*given, *altered}
    species = [Species(name, initial=0) for name in community.names]
    usual = Community(species=species, competitions=community.competitions, width=1, height=1)
    is_altered = community.modifications and declared(Modification).keys() & altered
    if community.modifications != usual.modifications or is_altered:
        idle.discard("modifications")
    usual = Community(species=species, width=1, height=1)
    is_modified = community.modifications and "modifications" not in idle
    if community.competitions != usual.competitions or "alpha" in altered or is_modified:
        idle.discard("competitions")
    return idle


def _stages(subject: Subject) -> list[tuple[str, str]]:
    """Return who acts in each stage and by which method, if the rules are more than one class."""
    stages = [stage.rpartition(".")[::2] for stage in subject.rule.stages] if subject.rule else []
    return [stage for stage in stages if subject.community.species or stage[0] == "patch"]


def generate(subject: Subject) -> str:
    """Return a document with no text of the author's and no record."""
    study, known = subject.study, facts(subject)
    is_sampled = study and isinstance(study.design, Sampled)
    maps = carried_maps.of(subject)
    text = template("odd.md.jinja").render(
        known,
        steps=subject.steps,
        burn_in=subject.burn_in,
        seed=subject.seed,
        values=subject.rule_parameters,
        held=held(study) if study else [],
        replaced=replaced(subject),
        sampling=tables.design_fields(study.design) if study and is_sampled else [],
        cycle=_cycle(subject.community),
        maps=[carried_maps.as_text(*key, value) for key, value in maps.items()],
        kinds_of_map=list(subject.community._maps()),
        unlimited=UNLIMITED,
        scale=_scale(subject),
        kinds={kind.__name__.lower(): kind for kind in tables.PARTS.values()},
        first_agents=_first_agents,
        declarations=DECLARED,
        actions=tables.ACTIONS,
        prompts=CONCEPT_PROMPTS,
        format=FORMAT,
        version=__version__,
        listed=LISTED,
        tanh=math.tanh,
        window=_window,
        reversing=_reversing,
        extra=lambda part: [n for n in declared(part) if n in known["used"] - PAPER_FIELDS],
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
        "exact": cells.show,
        "number": cells.show_number,
        "label": carried_maps.label,
        "paragraphs": _paragraphs,
        "fenced": _fenced,
        "allowed": _allowed,
        "holds": _holds,
        "rounded": lambda value: f"{value + 0.0:.3g}",
        "bare": bare,
        "count": _count,
        "series": _series,
        "names": lambda names: _series((f"`{name}`" for name in names), str),
    }
    return environment.get_template(name)


def _scale(subject: Subject) -> str:
    """Return the cells' size on the ground in a sentence, if every map with a place agrees."""
    span = subject.study.design.span if subject.study else {}
    varied = (each for n in filter(is_map, span) for each in span[n])
    maps = [Raster.unpack("varied", each["packed"]) for each in varied if isinstance(each, dict)]
    places = {each.place for each in (*subject.community._maps().values(), *maps)}
    sizes = {place.cell_size() for place in places if place} - {""}
    if len(sizes) != 1:
        return ""
    return f"A cell is {sizes.pop()} on the ground, and a step has no physical length."


def _count(number: int, noun: str = "") -> str:
    ending = "s" if number != 1 and noun not in ("", "species") else ""
    return f"{number:,} {noun}{ending}".rstrip()


def _series(items: Iterable[Any], show: Callable[[Any], str] = escape) -> str:
    *others, last = map(show, items)
    return f"{', '.join(others)} and {last}" if others else last


def _paragraphs(text: str, joint: str = "\n\n") -> str:
    """Return a docstring as text that holds no markup, but for names in backticks."""
    parts = (escape(" ".join(part.split())) for part in re.split(r"\n\s*\n", text))
    escaped = joint.join(filter(None, parts))
    return _NAME.sub(lambda found: "`{}`".format(found[1].replace("\\", "")), escaped)


def _fenced(code: str, language: str) -> str:
    fence = "`" * max([3, *(len(run) + 1 for run in re.findall("`+", code))])
    return f"{fence}{language}\n{code}\n{fence}"


def _allowed(declaration: dict[str, Any]) -> str:
    """Return the values that a rule's parameter may take."""
    if not declaration:
        return ""
    default, low, high = (declaration[key] for key in ("default", "low", "high"))
    if declaration["choices"] or isinstance(default, bool):
        return " or ".join(map(cells.show, declaration["choices"] or [True, False]))
    ends = [(" from ", low), (" to " if math.isfinite(low) else " up to ", high)]
    limits = "".join(word + cells.show_number(end) for word, end in ends if math.isfinite(end))
    return ("A whole number" if isinstance(default, int) else "A number") + limits


def _holds(layer: dict[str, Any], has_map: bool, has_setup: bool) -> str:
    """Return the values that a layer may take, and its first."""
    start = layer["start"]
    kinds = {bool: "True or false", int: "A whole number", float: "A number"}
    values = f"One of {_series(layer['members'])}" if layer.get("members") else kinds[type(start)]
    first = cells.show_number(start)
    first = f"the value of its map, or {first} where that has none" if has_map else first
    return f"{values}, at first {first}" + ", unless the patch's `setup` changes it" * has_setup


def _first_agents(community: Community) -> list[int]:
    if community.start is None:
        return [species.initial for species in community.species]
    return [int((community.start.values == k).sum()) for k in range(len(community.species))]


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
