"""Times of day in ISO 8601, with all their digits. `datetime` alone stops at microseconds."""

from __future__ import annotations

import re
from datetime import datetime, timezone
from decimal import Decimal

CLOCK = re.compile(
    r"(?:(?P<year>\d{4})[-/](?P<month>\d\d)[-/](?P<day>\d\d)[Tt ])?"
    r"(?P<hour>\d\d?):(?P<minute>\d\d):(?P<second>\d\d)(?:[.,](?P<fraction>\d{1,18}))?"
    r" ?(?P<zone>[Zz]|UTC|(?P<sign>[+-])(?P<hours>\d\d)(?::?(?P<minutes>\d\d))?)?",
    re.ASCII,
)


def read_clock(clock: re.Match[str]) -> tuple[str, str]:
    """Return the seconds since 1970 or since midnight, and words for the form that they had.

    A time with no zone counts as UTC. A date or time that does not exist raises `ValueError`.
    """
    year, month, day = int(clock["year"] or 1970), int(clock["month"] or 1), int(clock["day"] or 1)
    hour, minute, second = map(int, clock.group("hour", "minute", "second"))
    moment = datetime(year, month, day, hour, minute, second, tzinfo=timezone.utc)
    offset = 3600 * int(clock["hours"] or 0) + 60 * int(clock["minutes"] or 0)
    whole = int(moment.timestamp()) + (offset if clock["sign"] == "-" else -offset)
    form = "a date and time" if clock["year"] else "a time of day"
    seconds = whole + Decimal(f"0.{clock['fraction'] or 0}")
    return str(seconds), f"{form} with {'a' if clock['zone'] else 'no'} zone"
