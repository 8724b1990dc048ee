"""Dates as people spell them. A column is read in every order that fits all of its cells."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime, timedelta

# English first; then German, Dutch, French, Spanish and Italian where they differ.
_MONTH_NAMES = (
    "jan ene gen jän",
    "feb fév fev",
    "mar mär mrz mrt maa",
    "apr avr abr",
    "may mai mei mag",
    "jun juin giu",
    "jul juil lug",
    "aug aoû aou ago",
    "sep set",
    "oct okt ott",
    "nov",
    "dec dez déc dic",
)
_MONTHS = {name: k for k, names in enumerate(_MONTH_NAMES, 1) for name in names.split()}
_CLOCK = re.compile(
    r"(?:^|[t ])(\d{1,2}):(\d\d)(?::(\d\d(?:[.,]\d+)?))? ?([ap])?(?:\.?m\.?)?"
    r" ?(?:z|utc|gmt)? ?(?:([+-])(\d\d):?(\d\d)?)?$"
)
_FILLER = re.compile(
    r"\b(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*|(?<=\d)(?:st|nd|rd|th)\b|\b(?:of|de|at)\b"
)
_ISO = re.compile(r"\d{4}-\d\d-\d\d(?:[T ]\d\d:\d\d(?::\d\d)?)?")
_ORDERS = ("ymd", "dmy", "mdy", "ym", "my")


class DateError(ValueError):
    """The cell at `position` is no date, or is not spelt in the order of those before it."""

    def __init__(self, position: int) -> None:
        self.position = position


def readings(cells: Sequence[str]) -> list[list[datetime]]:
    """Return each distinct way to read all the cells: 01/02/2024 has two."""
    if all(map(_ISO.fullmatch, cells)):
        with suppress(ValueError):  # The general path finds the cell at fault.
            return [[datetime.fromisoformat(cell) for cell in cells]]
    parts = [_split(cell) for cell in cells]
    found: list[list[datetime]] = []
    furthest = 0
    for order in _ORDERS:
        local: list[datetime] = []
        try:
            for fields, clock, _ in parts:
                local.append(_date(fields, order, local[-1].year if local else None) + clock)
        except (ValueError, OverflowError):
            furthest = max(furthest, len(local))
            continue
        # Across a change of the clocks, hourly data is regular in UTC and daily data locally.
        universal = [time - offset for time, (*_, offset) in zip(local, parts, strict=True)]
        for times in (local, universal)[: 1 + (len({offset for *_, offset in parts}) > 1)]:
            if times not in found:
                found.append(times)
    if not found:
        raise DateError(furthest)
    return found


def _split(cell: str) -> tuple[list[str], timedelta, timedelta]:
    """Return a cell's date fields, its time of day and its offset from UTC."""
    text = cell.lower()
    clock = offset = timedelta()
    if match := _CLOCK.search(text):
        hour, minute, second, half, sign, zone_hours, zone_minutes = match.groups("")
        hours = int(hour) % 12 + 12 * (half == "p") if half else int(hour)
        seconds = float(second.replace(",", ".") or 0)
        clock = timedelta(hours=hours, minutes=int(minute), seconds=seconds)
        if sign:
            offset = timedelta(
                hours=int(sign + zone_hours), minutes=int(sign + (zone_minutes or "0"))
            )
        text = text[: match.start()] or "1970-01-01"
    elif re.fullmatch(r"\d{8}t\d{4,6}z?", text):
        clock = timedelta(
            hours=int(text[9:11]),
            minutes=int(text[11:13]),
            seconds=int(text[13:15].strip("z") or 0),
        )
        text = text[:8]
    if re.fullmatch(r"\d{6}|\d{8}", text):
        return list(filter(None, (text[:4], text[4:6], text[6:]))), clock, offset
    fields = re.findall(r"\d+|[^\W\d_]+", _FILLER.sub(" ", text))
    return [field for field in fields if field not in "m年月日"], clock, offset


def _date(fields: list[str], order: str, last_year: int | None) -> datetime:
    match fields:
        case [year, "q", quarter] | ["q", quarter, year]:
            return datetime(_year(year, last_year), 3 * int(quarter) - 2, 1)
        case [year, "w", week, *rest] if len(rest) < 2:
            return datetime.fromisocalendar(int(year), int(week), int(rest[0]) if rest else 1)
    # A leading year of four digits, or a leading month's name, settles a cell's order by itself.
    if len(fields) == 3 and len(fields[0]) == 4 and fields[0].isdigit():
        order = "ymd"
    elif len(fields) == 3 and fields[0].isalpha():
        order = "mdy"
    named = dict(zip(order, fields, strict=True))
    month, day = named["m"], named.get("d", "1")
    return datetime(_year(named["y"], last_year), month_number(month), int(day))


def month_number(name: str) -> int:
    """Return the number of a month that is given in digits or in lower case; 0 for other text."""
    return int(name) if name.isdecimal() else _MONTHS.get(name[:4], _MONTHS.get(name[:3], 0))


def _year(field: str, last: int | None) -> int:
    """Return a year. One of two digits goes in the century that puts it nearest the last row's."""
    if len(field) not in (2, 4):
        raise ValueError(field)
    year = int(field)
    if len(field) == 4:
        return year
    near = 1990 if last is None else last
    return year + 100 * round((near - year) / 100)
