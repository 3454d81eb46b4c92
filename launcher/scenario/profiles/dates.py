"""Dates and times as they are typed."""

import re
from datetime import date
from functools import lru_cache
from typing import Literal, NamedTuple

DateOrder = Literal["day-first", "month-first"]

HOUR_S, DAY_S = 3600, 86_400
#: Dates with no year are put in the first of these, or in the second if they have a 29 February.
TYPICAL_YEAR, LEAP_YEAR = 2001, 2004
MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
MONTH = (
    r"(?:jan(?:uary)?|feb(?:ruary)?|mar(?:ch)?|apr(?:il)?|may|june?|july?|aug(?:ust)?"
    r"|sep(?:t|tember)?|oct(?:ober)?|nov(?:ember)?|dec(?:ember)?)\.?"
)

STAMP = re.compile(
    r"""
    (?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,?\ )?
    (?P<date>
        \d{1,4}[-/.]\d{1,2}[-/.]\d{1,4} | (?:19|20)\d{6}(?=[t\ ])
        | \d{1,2}\.?[-\ ][a-z]{3,9}\.?[-\ ]\d{2,4} | [a-z]{3,9}\.?\ \d{1,2},?\ \d{4}
        | \d{4}-MONTH-\d\d?
        # With no year. Only a time behind them makes two numbers a date.
        | \d\d?\.?[-/\ ]?MONTH | MONTH\ \d\d? | (?:MONTH-\d\d?|\d\d?[-/.]\d\d?\.?)(?=,?\ \d+:)
    )?
    (?:
        (?(date)(?:[t_]|,?\ +(?:at\ )?))
        (?P<hour>\d{1,3}):(?P<minute>[0-5]\d)(?::(?P<second>[0-5]\d(?:[.,]\d+)?))?
        \ ?(?:(?P<half>[ap])\.?m\.?)?
        \ ?(?P<utc>z|utc|gmt)?(?:(?P<sign>[-+])(?P<off_hour>\d\d?):?(?P<off_minute>\d\d)?)?
        (?:\ \(?[a-z]{2,4}t\)?)?  # a zone's name, such as CEST, which is local time
    )?
    """.replace("MONTH", MONTH),
    re.VERBOSE,
)
# As PVGIS writes times: 20200101:0010.
COMPACT = re.compile(r"^(\d{8}):(\d\d)(\d\d)$")
WHOLE_HOUR = re.compile(r"(?<!\S)(\d\d?) ?(?=[ap]m$)")
# As pandas writes elapsed time: 1 days 00:15:00.
DAYS_ELAPSED = re.compile(r"(\d{1,5}) days?,? (\d\d?:.*)")
# The second half of 00:00 - 00:15.
END_OF_INTERVAL = re.compile(r"(?<=\S) (?:-|\N{EN DASH}|to) .*\d:\d\d.*")


class Stamp(NamedTuple):
    """A date, a time of day, or both. The date stays text until the order of its parts is known."""

    date: str | None
    time_s: float | None
    utc_offset_s: int | None


def parse_stamp(text: str) -> Stamp | None:
    text = END_OF_INTERVAL.sub("", " ".join(text.lower().split()))
    if (elapsed := DAYS_ELAPSED.fullmatch(text)) and (rest := parse_stamp(elapsed[2])):
        return rest._replace(time_s=int(elapsed[1]) * DAY_S + (rest.time_s or 0))
    match = STAMP.fullmatch(WHOLE_HOUR.sub(r"\1:00", COMPACT.sub(r"\1 \2:\3", text)))
    if not match or not match[0]:
        return None
    if match["hour"] is None:
        return Stamp(match["date"], None, None) if match["date"] else None
    hour = int(match["hour"])
    if hour > (12 if match["half"] else 24 if match["date"] else 999):
        return None
    if match["half"]:
        hour = hour % 12 + 12 * (match["half"] == "p")
    seconds = float((match["second"] or "0").replace(",", "."))
    offset_s = 0 if match["utc"] else None
    if match["sign"]:
        offset_s = 3600 * int(match["off_hour"]) + 60 * int(match["off_minute"] or 0)
        offset_s *= -1 if match["sign"] == "-" else 1
    return Stamp(match["date"], 3600 * hour + 60 * int(match["minute"]) + seconds, offset_s)


def needs_order(text: str) -> bool:
    """Whether a date such as 01/02/2024 leaves the order of day and month open."""
    return re.fullmatch(r"\d\d?[-/]\d\d?([-/]\d+)?", text) is not None


@lru_cache(maxsize=1024)
def has_year(text: str) -> bool:
    return len(_parts(text)) != 2


@lru_cache(maxsize=1024)
def day_number(text: str, order: DateOrder, in_year: int | None = None) -> int | None:
    """The date's ordinal, or None if there is no such day. Dates with dots are day-first."""
    parts = _parts(text) if has_year(text) else [*_parts(text), str(LEAP_YEAR)]
    if len(parts) != 3:
        return None
    if parts[0].isdigit() and len(parts[0]) == 4:
        year, month, day = parts
    elif parts[0].isalpha() or (order == "month-first" and needs_order(text)):
        month, day, year = parts
    else:
        day, month, year = parts
    try:
        month_number = int(month) if month.isdigit() else MONTHS.index(month[:3]) + 1
        century = 0 if len(year) > 2 else 2000 if int(year) < 70 else 1900
        return date(in_year or century + int(year), month_number, int(day)).toordinal()
    except (ValueError, OverflowError):
        return None


def _parts(text: str) -> list[str]:
    return [text[:4], text[4:6], text[6:]] if text.isdigit() else re.findall(r"\d+|[a-z]+", text)


def day_of(wall_s: float) -> date:
    return date.fromordinal(int(wall_s // DAY_S))


def describe(wall_s: float) -> str:
    """`2016-06-21 12:00`, or the time alone where there is no date."""
    days, minutes = divmod(int(wall_s // 60), 24 * 60)
    clock = f"{minutes // 60:02}:{minutes % 60:02}:{int(wall_s % 60):02}".removesuffix(":00")
    if has_date(wall_s):
        return f"{day_of(wall_s)} {clock}"
    return f"{clock} on day {days + 1}" if days else clock


def has_date(wall_s: float) -> bool:
    return date(1000, 1, 1).toordinal() <= wall_s // DAY_S <= date.max.toordinal()
