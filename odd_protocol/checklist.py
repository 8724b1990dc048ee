"""Which parts of the 2020 ODD protocol a Markdown document lacks, whoever wrote it."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice, takewhile
from typing import NamedTuple

from abm_hoi._support import files
from abm_hoi.errors import InputError
from odd_protocol import sections
from odd_protocol.draft import Draft, stated_format
from odd_protocol.sections import Block

# Each name, and the headings that count for it once `heading_key` has had them.
ELEMENTS = {
    "Purpose": r"(model )?purposes?",
    "Patterns": r"patterns?",
    "Entities, state variables and scales": r"entities( state variables?( scales?)?)?"
    r"|state variables?",
    "Process overview and scheduling": r"process(es)?( overview)?( scheduling)?|scheduling",
    "Design concepts": r"design concepts?",
    "Initialisation": r"(model )?initiali[sz]ation",
    "Input data": r"inputs?( data)?",
    "Submodels": r"sub ?models?",
}
CONCEPTS = {
    "Basic principles": r"basic principles?",
    "Emergence": r"emergence",
    "Adaptation": r"adaptation|adaptive behaviou?r",
    "Objectives": r"objectives?|fitness",
    "Learning": r"learning",
    "Prediction": r"predictions?",
    "Sensing": r"sensing",
    "Interaction": r"interactions?",
    "Stochasticity": r"stochasticity",
    "Collectives": r"collectives?",
    "Observation": r"observations?",
}
# Below the six levels of heading: "**Sensing** Agents ...", "Sensing: agents ...", and the rest.
_EMPHASISED, _PLAIN, _TEXT = 7, 8, 9


class _Part(NamedTuple):
    level: int
    key: str


@dataclass(frozen=True)
class Checklist:
    """What a document lacks.

    Attributes:
        missing: The elements and design concepts that have no heading, or no text under it.
        unwritten: In a document of ours, the author's sections that still hold only their prompt.
        disagreements: Where its prose may not describe its tables, or why it does not run.
    """

    missing: tuple[str, ...]
    unwritten: tuple[str, ...] = ()
    disagreements: tuple[str, ...] = ()


def check(path: files.PathLike) -> Checklist:
    """Check a Markdown file against the seven elements and eleven design concepts of ODD.

    Args:
        path: The file, whoever wrote it.

    Returns:
        What it lacks.

    Raises:
        InputError: If the file cannot be read.
    """
    text = files.read_text(path)
    missing = tuple(_missing(list(_parts(text))))
    if stated_format(text) is None:
        return Checklist(missing)
    try:
        draft = Draft(text)
        missing = tuple(name for name in missing if name.lower() not in draft.unwritten)
        return Checklist(missing, tuple(draft.unwritten), tuple(draft.disagreements()))
    except InputError as error:
        return Checklist(missing, (), (f"it does not run: {error}",))


def _missing(parts: list[_Part]) -> Iterator[str]:
    design = _design_concepts(parts)
    for name, pattern in ELEMENTS.items():
        # Its concepts may have headings of its own level.
        is_present = name == "Design concepts" and any(part.level >= _PLAIN for part in design)
        if not (is_present or _has(pattern, parts, _EMPHASISED)):
            yield name
    yield from (name for name, p in CONCEPTS.items() if not _has(p, design or parts, _PLAIN))


def _design_concepts(parts: list[_Part]) -> list[_Part]:
    """Return what lies between that heading and the next element's."""
    for position, head in enumerate(parts):
        if _heads(ELEMENTS["Design concepts"], head, _EMPHASISED):
            found = [head]
            for part in parts[position + 1 :]:
                if any(_heads(pattern, part, head.level) for pattern in ELEMENTS.values()):
                    break
                found.append(part)
            if len(found) > 1:
                return found
    return []


def _has(pattern: str, parts: Sequence[_Part], deepest: int) -> bool:
    """Whether a heading that matches has text below it."""
    level = None  # of the heading that waits for its text
    for part in parts:
        if level is not None and part.level <= level:
            level = None
        if level is not None and part.level >= _PLAIN:
            return True
        if level is None and _heads(pattern, part, deepest):
            level = part.level
    return False


def _heads(pattern: str, part: _Part, deepest: int) -> bool:
    # One heading may serve several, as in "Learning and prediction".
    wanted = rf"(^| and )(the )?({pattern})($| and | of | data$)"
    return part.level <= deepest and re.search(wanted, part.key) is not None


def _parts(text: str) -> Iterator[_Part]:
    for block in sections.blocks(text):
        if block.kind == "heading":
            yield _Part(int(block.tokens[0].tag[1]), _key(block.text))
            continue
        for emphasised, line in _lines(block):
            lead, *rest = re.split(r"(?<!\d)[.:]|\s[-–—]\s", line, maxsplit=1)
            yield _Part(_EMPHASISED, _key(emphasised)) if emphasised else _Part(_PLAIN, _key(lead))
            if re.search(r"\w", line[len(emphasised) :] if emphasised else "".join(rest)):
                yield _Part(_TEXT, "")


def _lines(block: Block) -> Iterator[tuple[str, str]]:
    """Yield each paragraph, item or table row: the emphasised words that open it, and all of it."""
    if block.kind == "table":
        yield from (("", ": ".join(cells)) for _, cells in block.rows)
    elif block.kind in ("fence", "code_block", "html_block") and block.text.strip():
        yield "", "code"
    else:
        for token in block.tokens:
            spans = [span for span in token.children or () if span.type != "text" or span.content]
            if spans:
                is_emphasised = spans[0].type in ("strong_open", "em_open")
                inside = takewhile(lambda span: span.level > 0, islice(spans, 1, None))
                opening = "".join(map(sections.visible, inside)) if is_emphasised else ""
                yield opening, sections.visible(token)


def _key(title: str) -> str:
    return sections.heading_key(re.sub(r"[&/,]", " and ", title[:200]))
