"""A value as the text of a table's cell, and back."""

import json
import re
from typing import Any

from odd_protocol.sections import escape

_CONSTANTS = {"true": True, "yes": True, "false": False, "no": False, "none": None}
_WHOLE = re.compile(r"[+-]?[0-9]{1,100}")
_NUMBER = re.compile(r"[+-]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:e[+-]?[0-9]+)?")
_WORD = re.compile(r"[^\W\d_][\w./-]*")
_MINUS = str.maketrans("−–‑", "---")


def show(value: Any) -> str:
    """Return a value as Markdown that reads back exactly."""
    return escape(word(value)) if isinstance(value, str) else str(value).lower()


def show_number(value: Any) -> str:
    """Return a value as `show` does, but 25.0 as 25."""
    return show(value) if isinstance(value, str) else show(value).removesuffix(".0")


def word(text: str) -> str:
    """Return a word as it is; other text in quotes, with nothing that would split a list."""
    if _WORD.fullmatch(text) and text.lower() not in _CONSTANTS:
        return text
    return json.dumps(text).replace(",", r"\u002c").replace(";", r"\u003b")


def read(cell: str, *, words: bool) -> Any:
    """Return a cell's number, flag or None, or with `words` its text; else raise ValueError."""
    text = cell.strip().lower().translate(_MINUS)
    if text in _CONSTANTS:
        return _CONSTANTS[text]
    if _NUMBER.fullmatch(text):
        return int(text) if _WHOLE.fullmatch(text) else float(text)
    if words and (found := read_word(cell.strip())) is not None:
        return found
    raise ValueError(cell)


def read_word(text: str) -> str | None:
    """Undo `word`, whatever an editor has made of the quotes and hyphens."""
    text = text.translate(_MINUS)
    if len(text) > 1 and {text[0], text[-1]} <= set('"“”'):
        try:
            return json.loads(f'"{text[1:-1]}"')
        except ValueError:
            return None
    return text if _WORD.fullmatch(text) else None
