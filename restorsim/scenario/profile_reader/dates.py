"""Dates, clock times and time zones in a column of a profile, as minutes on one scale."""

from __future__ import annotations

import re
from collections.abc import Sequence
from datetime import datetime
from itertools import pairwise

from restorsim.scenario.profile_reader.cells import Moment
from restorsim.scenario.profile_reader.columns import MINUTES_PER_DAY, Column

_ISO_FIX = "Write every date with the year first, as in 2024-03-01 06:15."
_FORMATS = {
    "%Y %m %d": "year first",
    "%Y%m%d": "year first",
    "%Y %b %d": "year first",
    "%d %m %Y": "day first",
    "%d %b %Y": "day first",
    "%m %d %Y": "month first",
    "%b %d %Y": "month first",
    "%d %m %y": "day first",
    "%d %b %y": "day first",
    "%m %d %y": "month first",
    "%b %d %y": "month first",
    "%y %m %d": "year first",
}
# Dates with no year are tried in a common year and in a leap year.
_STAND_IN_YEARS = ("2023", "2024")
# A zone's name matters only where it changes within a file, so these are the pairs of winter and summer time.
_ZONE_HOURS = {"Z": 0, "UTC": 0, "GMT": 0, "BST": 1, "WET": 0, "WEST": 1, "CET": 1, "CEST": 2, "MEZ": 1, "MESZ": 2}
_ZONE_HOURS |= {"EET": 2, "EEST": 3, "AEST": 10, "AEDT": 11, "NZST": 12, "NZDT": 13}
_ZONE_HOURS |= {"EST": -5, "EDT": -4, "CST": -6, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7}
_LONGEST_STEP_BACK_MINUTES = 180
_SUNDAY = 6
_MONTHS_OF_CLOCKS_GOING_FORWARD = (3, 4, 9, 10)


def dated_minutes(
    column: Column, dates: Sequence[str], clock_minutes: Sequence[float], notes: list[str]
) -> list[float]:
    """Minutes on the calendar. The order of day and month is settled only where it changes the intervals."""
    readings: dict[tuple[float, ...], tuple[str, list[float]]] = {}
    for order, days in _day_numbers(column, dates):
        minutes = [day * MINUTES_PER_DAY + clock for day, clock in zip(days, clock_minutes, strict=True)]
        readings.setdefault(tuple(day - days[0] for day in days), (order, minutes))
    if len(readings) == 1:
        return next(iter(readings.values()))[1]
    # A wrong order puts a month between one day and the next.
    unbroken = [
        (order, minutes)
        for order, minutes in readings.values()
        if all(abs(other - one) < MINUTES_PER_DAY for one, other in pairwise(minutes))
    ]
    if len(unbroken) != 1:
        row = next(row for row, days in enumerate(zip(*readings, strict=True)) if len(set(days)) > 1)
        raise column.refusal(row, "could be more than one date, as day, month and year are not marked", _ISO_FIX)
    order, minutes = unbroken[0]
    notes.append(column.note(f"dates were read {order}, which alone leaves no gap of a day or more."))
    return minutes


def _day_numbers(column: Column, dates: Sequence[str]) -> list[tuple[str, list[int]]]:
    """The days under each order that fits every date."""
    parts = {date: _parts(date) for date in dates}
    has_no_year = len(parts[dates[0]].split()) == 2
    readings = []
    furthest = 0
    for year in _STAND_IN_YEARS if has_no_year else ("",):
        for form, order in _FORMATS.items():
            # Nobody who writes dates with points puts the month or a short year first.
            if "." in dates[0] and form.startswith(("%m", "%y")):
                continue
            days = {}
            for date, text in parts.items():
                try:
                    days[date] = datetime.strptime(f"{text} {year}".strip(), form).toordinal()
                except ValueError:
                    furthest = max(furthest, dates.index(date))
                    break
            else:
                readings.append((order, [days[date] for date in dates]))
    if not readings:
        raise column.refusal(furthest, "is not a date, or not written like those above it", _ISO_FIX)
    return readings


def _parts(date: str) -> str:
    """`1st March, 2024` as `1 Mar 2024`."""
    words = re.findall(r"\d+|[a-z]{3,}", date, re.I)
    return " ".join(word if word.isdecimal() else word[:3] for word in words)


def clock_minutes_in_utc(column: Column, moments: Sequence[Moment]) -> list[float]:
    """Each clock time less its offset, where the offsets differ. A date alone stands for its midnight."""
    clocks = [moment.clock_minutes or 0 for moment in moments]
    zones = [moment.zone for moment in moments]
    if len(set(zones)) == 1:
        return clocks
    offsets = []
    for row, zone in enumerate(zones):
        if (offset := _offset_minutes(zone)) is None:
            reason = "has an unknown time zone" if zone else "has no time zone, though other rows have one"
            raise column.refusal(row, reason, "Give every row an offset such as +01:00, or none.")
        offsets.append(offset)
    # In 06:00-07:00, 07:00-08:00 what looks like an offset is the end of an interval.
    if all((offset + clock) % MINUTES_PER_DAY == 0 for offset, clock in zip(offsets, clocks[1:], strict=False)):
        return clocks
    if len({offset for offset in offsets if offset < 0}) > (2 if moments[0].date else 1):
        raise column.refusal(0, "could be an interval or a time with an offset", "Write only the start of each row.")
    return [clock - offset for clock, offset in zip(clocks, offsets, strict=True)]


def _offset_minutes(zone: str) -> int | None:
    if found := re.search(r"([-+])(\d{1,2}?):?(\d\d)?$", re.sub(r"(?<=[-+])(\d\d)$", r"\1:00", zone)):
        return (int(found[2]) * 60 + int(found[3] or 0)) * (-1 if found[1] == "-" else 1)
    return _ZONE_HOURS[zone] * 60 if zone in _ZONE_HOURS else None


def undated_minutes(column: Column, clock_minutes: Sequence[float]) -> list[float]:
    """Clock times with no date, which may pass midnight. They run backwards only if they do so in short steps."""
    forwards = _across_midnight(clock_minutes)
    if forwards == sorted(forwards):
        return forwards
    backwards = _across_midnight(clock_minutes[::-1])[::-1]
    if all(0 < one - other <= _LONGEST_STEP_BACK_MINUTES for one, other in pairwise(backwards)):
        return backwards
    if all(one > other for one, other in pairwise(forwards)):
        raise column.refusal(1, "could be before the row above, or on the next day", "Add dates, or sort the rows.")
    return forwards


def _across_midnight(clock_minutes: Sequence[float]) -> list[float]:
    """A clock time that falls back by over half a day is on the next day."""
    minutes = [clock_minutes[0]]
    for clock in clock_minutes[1:]:
        while clock < minutes[-1] - MINUTES_PER_DAY / 2:
            clock += MINUTES_PER_DAY
        minutes.append(clock)
    return minutes


def note_skipped_hour(column: Column, minutes: Sequence[float], notes: list[str]) -> None:
    """Local times jump an hour on a Sunday night in spring, which nothing in the file tells from missing rows."""
    gaps = [abs(other - one) for one, other in pairwise(minutes)]
    usual = min(gaps, default=0)
    for row, gap in enumerate(gaps, start=1):
        day, clock = divmod(max(minutes[row - 1 : row + 1]), MINUTES_PER_DAY)
        if gap == usual + 60 and 60 <= clock <= 240:
            date = datetime.fromordinal(int(day))
            if date.weekday() == _SUNDAY and date.month in _MONTHS_OF_CLOCKS_GOING_FORWARD:
                text = f"the hour missing before line {column.lines[row]} was counted as time that passed."
                notes.append(column.note(f"{text} If daylight saving began there, add offsets such as +02:00."))
