"""A document as one HTML page that loads nothing and runs nothing."""

import html
import re
from collections.abc import Sequence
from typing import Any

from markdown_it.token import Token

from odd_protocol import diagrams, sections
from odd_protocol.prose import template
from odd_protocol.subject import Subject

_FIGURES = {
    "entities state variables and scales": diagrams.interaction_graph,
    "process overview and scheduling": diagrams.schedule,
}
_HARMLESS = re.compile(r"</?su[bp]>|<br ?/?>")


def page(markdown: str, subject: Subject) -> str:
    """Return the page for a document, with each figure at the end of its section."""
    parser = sections.parser()
    for kind in ("html_block", "html_inline"):
        parser.add_render_rule(kind, _html_as_text)
    parser.add_render_rule("image", _image_as_text)
    figures, title = dict(_FIGURES), ""
    body, contents, waiting = [], [], ""
    for number, block in enumerate(sections.blocks(markdown)):
        tag = block.tokens[0].tag
        if block.kind == "heading":
            body.append(waiting)
            draw = figures.pop(sections.heading_key(block.text), None) if tag == "h2" else None
            waiting = draw(subject) if draw else ""
            block.tokens[0].attrSet("id", f"part-{number}")
            title = title or (block.text if tag == "h1" else "")
            contents += [(f"part-{number}", block.text)] if tag == "h2" else []
        picture = diagrams.map_picture(block, subject) if block.kind == "map" else ""
        body.append(picture or parser.renderer.render(block.tokens, parser.options, {}))
    return template("odd.html.jinja").render(title=title, contents=contents, body="".join(body))


def _html_as_text(_: Any, tokens: Sequence[Token], position: int, *__: Any) -> str:
    source = sections.without_comments(tokens[position].content)
    if _HARMLESS.fullmatch(source):
        return source
    text = html.escape(source.strip())
    return f"<p>{text}</p>" if text and tokens[position].block else text


def _image_as_text(_: Any, tokens: Sequence[Token], position: int, *__: Any) -> str:
    image = tokens[position]
    return html.escape(f"[image: {sections.visible(image)}, {image.attrs['src']}]")
