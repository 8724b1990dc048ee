"""Markdown as its reader sees it: sections, their text, and users' names kept as text."""

import hashlib
import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

from markdown_it import MarkdownIt
from markdown_it.token import Token

_ENTITIES = {"&": "&amp;", "<": "&lt;", ">": "&gt;", "\\": "&#92;", " ": "&#32;"}
_SPECIAL = re.compile(r"[&<>\\`*_\[\]|~$#]|^[-+ ]| $|(?<=\d)[.)](?= |$)")
_NUMBERING = re.compile(r"^\W*(?:(?:[a-z]{0,2}\.?\d+(?:\.\d+)*|[ivx]+(?=[.)])|[a-z](?=[.)]))\W+)+")
_COMMENT = re.compile(r"<!--.*?(?:-->|\Z)", re.DOTALL)
# Editors curl quotes and lengthen dashes unasked. Part of format 1: never change it.
_TYPOGRAPHY = str.maketrans("‘’“”−–—", "''\"\"---")


def parser() -> MarkdownIt:
    """Return a parser of CommonMark with tables."""
    return MarkdownIt("commonmark").enable("table")


def escape(text: object) -> str:
    """Return Markdown that shows `text` as it is, in a sentence, a list or a table."""
    return _SPECIAL.sub(lambda found: _ENTITIES.get(found[0], "\\" + found[0]), str(text))


def folded(packed: str) -> list[str]:
    """Cut text without spaces into lines. `textwrap` would take quadratic time."""
    return [packed[start : start + 96] for start in range(0, len(packed), 96)]


def without_comments(html: str) -> str:
    """Return raw HTML less its comments."""
    return _COMMENT.sub("", html)


def visible(token: Token) -> str:
    """Return the text that a token shows."""
    if token.children is not None:
        return "".join(map(visible, token.children))
    if token.type in ("softbreak", "hardbreak"):
        return " "
    return without_comments(token.content) if token.type.startswith("html") else token.content


def heading_key(title: str) -> str:
    """Return a heading without its number, case and punctuation."""
    return " ".join(re.findall(r"[^\W_]+", _NUMBERING.sub("", title.casefold())))


@dataclass(frozen=True)
class Block:
    """A paragraph, list, table or the like, on the lines from `start` up to `stop`, from 0."""

    tokens: Sequence[Token]
    start: int
    stop: int

    @property
    def kind(self) -> str:
        first = self.tokens[0]
        return "map" if first.info.strip() == "map" else first.type.removesuffix("_open")

    @property
    def text(self) -> str:
        return " ".join(filter(None, map(visible, self.tokens)))

    @property
    def rows(self) -> Iterator[tuple[int, list[str]]]:
        """The rows of a table, each with its line number."""
        line, cells = 0, list[str]()
        for token in self.tokens:
            if token.type == "tr_open" and token.map:
                line, cells = token.map[0] + 1, []
            elif token.type == "inline":
                cells.append(visible(token))
            elif token.type == "tr_close":
                yield line, cells


@dataclass(frozen=True)
class Section:
    """A heading and the blocks up to the next heading of any level, which is on line `stop`."""

    heading: Block
    blocks: Sequence[Block]
    stop: int

    @property
    def key(self) -> str:
        return heading_key(self.heading.text)

    @property
    def level(self) -> int:
        return int(self.heading.tokens[0].tag[1])

    def fingerprints(self, *, tables: bool = True) -> list[str]:
        """Return a fingerprint of the text of the first 0, 1, 2, ... blocks.

        Line breaks, spaces, emphasis and typography do not count. This is part of format 1.
        """
        digest = hashlib.sha256()
        prints = [digest.hexdigest()[:12]]
        for block in self.blocks:
            if tables or block.kind not in ("table", "map"):
                text = unicodedata.normalize("NFKC", block.text).translate(_TYPOGRAPHY)
                digest.update("".join(text.split()).encode())
            prints.append(digest.hexdigest()[:12])
        return prints


def split(text: str) -> list[Section]:
    """Return the sections of a text. What precedes the first heading is in none."""
    found = list(blocks(text))
    heads = [position for position, block in enumerate(found) if block.kind == "heading"]
    starts = [*(block.start for block in found), text.count("\n") + 1]
    return [
        Section(found[head], found[head + 1 : following], starts[following])
        for head, following in pairwise([*heads, len(found)])
    ]


def blocks(text: str) -> Iterator[Block]:
    """Yield the outermost blocks of a text."""
    tokens = parser().parse(text)
    opened = [(i, token.map) for i, token in enumerate(tokens) if token.level == 0 and token.map]
    for (first, lines), (following, _) in pairwise([*opened, (len(tokens), [])]):
        yield Block(tokens[first:following], *lines)
