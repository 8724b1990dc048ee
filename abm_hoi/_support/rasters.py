"""Read a value per cell from a CSV matrix, an ESRI ASCII grid or a PNG."""

import csv
import io
import re
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from abm_hoi._support import files, limits
from abm_hoi.errors import InputError

Rows = NDArray[np.float64]  # from the top row down, with NaN for a missing value

_PNG = b"\x89PNG\r\n\x1a\n"
_MISSING = {"", "na", "n/a", "#n/a", "nan", "null"}
_ESRI_KEY = re.compile(
    r"(ncols|nrows|[xy]ll(?:corner|center)|cellsize|d[xy]|nodata_value)\s+(\S+)\s*", re.IGNORECASE
)


def read(path: Path, *, categories: bool) -> tuple[Rows, list[str]]:
    """Return a file's rows, and the words that the values 0, 1, ... stand for, if it has words.

    Only `categories` may be words. In a picture they are red, green and blue; else it is grey.
    """
    content = files.read_bytes(path, limits.MAP_FILE_BYTES)
    if content.startswith(_PNG):
        return _picture(path, content, categories), []
    if content.startswith((b"\xff\xd8\xff", b"II*\0", b"MM\0*", b"PK\x03\x04", b"GIF8")):
        raise InputError(f"{path} is not a CSV matrix, an ESRI ASCII grid or a PNG; save it as one")
    text = files.decode(path, content)
    if _ESRI_KEY.match(text.lstrip()):
        return _esri_grid(path, text.lstrip()), []
    return _matrix(path, text, categories)


def _check_size(path: Path, width: int, height: int) -> None:
    if not 0 < width * height <= limits.CELLS:
        raise InputError(f"{path} has {width}×{height} cells; a map has 1 to {limits.CELLS:,}")


def _picture(path: Path, content: bytes, categories: bool) -> Rows:
    from PIL import Image

    _check_size(path, int.from_bytes(content[16:20]), int.from_bytes(content[20:24]))
    try:
        with Image.open(io.BytesIO(content), formats=["PNG"]) as image:
            _check_size(path, *image.size)
            if image.mode.startswith("I") and not categories:  # 16 bits of grey
                levels = np.asarray(image)
                return np.where(levels == image.info.get("transparency"), np.nan, levels / 65535)
            pixels = np.asarray(image.convert("RGBA"))
    except (OSError, SyntaxError, Image.DecompressionBombError) as error:
        raise InputError(f"{path} is not a readable PNG: {error}") from None
    colours, is_clear = pixels[..., :3], pixels[..., 3] < 128
    least, middle, most = np.moveaxis(np.sort(colours), 2, 0)
    if categories:
        is_grey = most - least < 16
        values = np.where(is_grey, np.nan, colours.argmax(axis=2))
        wrong = ~is_grey & (most - middle < 32)
        advice = "use red, green and blue for the first three species, and white for none"
    else:
        values, wrong = most / 255, most != least
        advice = "use greys: black is blocked, and white is 1"
    for row, column in np.argwhere(wrong & ~is_clear)[:1]:
        colour = bytes(colours[row, column]).hex()
        raise InputError(f"{path}, row {row + 1}, column {column + 1} is #{colour}; {advice}")
    return np.where(is_clear, np.nan, values)


def _esri_grid(path: Path, text: str) -> Rows:
    header, place = {}, 0
    while entry := _ESRI_KEY.match(text, place):
        header[entry[1].lower()], place = entry[2], entry.end()
    try:
        width, height = int(header["ncols"]), int(header["nrows"])
        missing = float(header.get("nodata_value", "-9999").replace(",", "."))
    except (KeyError, ValueError):
        raise InputError(f"{path} needs numbers for ncols, nrows and any NODATA_value") from None
    _check_size(path, max(width, 0), height)
    try:
        values = np.array(text[place:].replace(",", ".").split(), float)
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None
    if values.size != width * height:
        raise InputError(f"{path} has {values.size:,} values, not {width} columns × {height} rows")
    # A GIS may print a 32-bit NODATA with more digits in the header than in the rows.
    is_missing = np.isclose(values, missing, rtol=1e-6 if abs(missing) > 1e30 else 0, atol=0)
    return np.where(is_missing, np.nan, values).reshape(height, width)


def _matrix(path: Path, text: str, categories: bool) -> tuple[Rows, list[str]]:
    lines = [
        (number, line)
        for number, line in enumerate(text.split("\n"), 1)
        if line.strip(" ") and not line.startswith(("# ", "sep="))
    ]
    body = [line for _, line in lines]
    mark = next((mark for mark in ";\t,|" if any(mark in line for line in body)), None)
    try:
        rows = list(csv.reader(body, delimiter=mark)) if mark else [line.split() for line in body]
    except csv.Error as error:
        raise InputError(f"{path} is not a CSV matrix: {error}") from None
    _check_size(path, len(rows[0]) if rows else 0, len(rows))
    meanings: dict[str, Any] = {}
    words: dict[str, int] = {}
    for (number, _), row in zip(lines, rows, strict=False):
        if len(row) != len(rows[0]):
            raise InputError(
                f"{path}, line {number} has {len(row)} cells, but line {lines[0][0]} has "
                f"{len(rows[0])}; a map is a bare matrix, without a title"
            )
        for cell in [cell for cell in dict.fromkeys(row) if cell not in meanings]:
            word = cell.strip()
            try:
                number_text = word.replace(",", ".").replace("−", "-")
                meanings[cell] = np.nan if word.lower() in _MISSING else float(number_text)
            except ValueError:
                if not categories:
                    raise InputError(
                        f"{path}, line {number}: {word[:40]!r} is not a number; "
                        "a map is a bare matrix, without a header"
                    ) from None
                meanings[cell] = word
                words.setdefault(word, len(words))
    if words and (numbers := [v for v in meanings.values() if v not in words and v >= 0]):
        raise InputError(
            f"{path} has both names ({next(iter(words))[:40]!r}) and numbers ({numbers[0]:g}); "
            "use one kind, and leave a cell without an agent empty"
        )
    values = {cell: words.get(meaning, meaning) for cell, meaning in meanings.items()}
    return np.array([[values[cell] for cell in row] for row in rows], float), list(words)
