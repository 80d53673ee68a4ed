"""The text of a table: how a line divides into cells, and what counts as a number or a time."""

from __future__ import annotations

import csv
import re
from datetime import datetime, timezone
from decimal import Decimal

SEPARATORS = (";", "\t", ",", "|", " ")
"""In the order in which they are tried. A space stands for any run of white space."""

NUMBER = re.compile(r"[+-]?([0-9]+[.,]?[0-9]*|[.,][0-9]+)([eE][+-]?[0-9]+)?")
"""A finite number with a decimal point or a decimal comma."""

MISSING = re.compile(r"[\s\"']*([+-]?(nan|inf(inity)?)|#?n/?a|null|none|-|)[\s\"']*", re.IGNORECASE)
"""What loggers write where they have no value."""

ISO_TIME = re.compile(
    r"(?:(?P<year>\d{4})[-/](?P<month>\d\d)[-/](?P<day>\d\d)[Tt ])?"
    r"(?P<hour>\d\d?):(?P<minute>\d\d):(?P<second>\d\d)(?:[.,](?P<fraction>\d{1,18}))?"
    r" ?(?P<zone>[Zz]|UTC|(?P<sign>[+-])(?P<hours>\d\d)(?::?(?P<minutes>\d\d))?)?",
    re.ASCII,
)
"""A time of day as in ISO 8601. The date and the zone are optional."""

# A spreadsheet's #N/A or #DIV/0! in the first column opens a broken row, not a comment.
_FAILED_CELL = re.compile(r"#([A-ZÀ-Ý/¡¿]+0?[!?]|N/[ADB]|NV|##+)[,;\t| ]+[-+.,0-9#]")
# A time of day belongs to the date before it, and a unit in brackets to the word before it.
_WORD = re.compile(r"(?:\"[^\"]*\"|\d{4}-\d\d-\d\d \d\d:\S+|\S+)(?:\s+[\[(][^\])]*[\])])?")


def split(line: str, separator: str) -> list[str]:
    """Return the cells of a line, for one of the `SEPARATORS`."""
    if separator == " ":
        return _WORD.findall(line)
    return next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])


def is_blank(line: str) -> bool:
    """Return whether a line is a comment, or has only empty cells."""
    if line.lstrip().startswith(("#", "%")):
        return not _FAILED_CELL.match(line.lstrip())
    return not line.strip(' \t,;|"\xa0')


def iso_seconds(time: re.Match[str]) -> str:
    """Return a match of `ISO_TIME` as seconds since 1970, or since midnight if it has no date.

    The result is text, which keeps every digit; `datetime` alone stops at microseconds. A time
    with no zone counts as UTC. A date or time that does not exist raises `ValueError`.
    """
    moment = datetime(
        year=int(time["year"] or 1970),
        month=int(time["month"] or 1),
        day=int(time["day"] or 1),
        hour=int(time["hour"]),
        minute=int(time["minute"]),
        second=int(time["second"]),
        tzinfo=timezone.utc,
    )
    ahead_of_utc = 3600 * int(time["hours"] or 0) + 60 * int(time["minutes"] or 0)
    if time["sign"] == "-":
        ahead_of_utc = -ahead_of_utc
    fraction = Decimal(f"0.{time['fraction'] or 0}")
    return str(int(moment.timestamp()) - ahead_of_utc + fraction)


def iso_form(time: re.Match[str]) -> str:
    """Return words for which parts a match of `ISO_TIME` has, such as a date and a zone."""
    kind = "a date and time" if time["year"] else "a time of day"
    return f"{kind} with {'a' if time['zone'] else 'no'} zone"
