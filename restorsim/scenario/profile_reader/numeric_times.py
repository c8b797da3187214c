"""Times that a profile gives as plain numbers: elapsed time, hours of the day, serial dates and epoch times."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from itertools import pairwise

from restorsim.scenario.profile_reader.columns import MINUTES_PER_DAY, Column
from restorsim.scenario.profile_reader.dates import undated_minutes

NOT_A_TIME = "is not a time", "Write minutes from 0, clock times such as 06:15, or dates such as 2024-03-01 06:15."
_UNIT_FIX = "Head the column minutes, hours or seconds and start it at 0, or write clock times such as 06:15."
# Spreadsheets count days from 1900, and Unix counts seconds from 1970. Both ranges span about 1980 to 2100.
_SERIAL_DAYS = (29_000, 73_000)
_EPOCH_SECONDS = (3e8, 4.1e9)
_COMPACT_DATES = {8: "%Y%m%d", 10: "%Y%m%d%H", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}


def is_evenly_spaced(numbers: Sequence[float]) -> bool:
    """To within the rounding of a number such as 0.333."""
    gaps = [other - one for one, other in pairwise(numbers)]
    return all(abs(gap - gaps[0]) <= 0.02 * abs(gaps[0]) for gap in gaps)


def periods_as_times(column: Column) -> Column:
    """Numbered half hours and the like, as clock times or, past one day, as minutes."""
    if not (length := column.period_minutes):
        return column
    if not column.counts_periods:
        raise column.refusal(0, f"is under {column.header}, but the rows do not count periods one by one", _UNIT_FIX)
    numbers = [int(cell) for cell in column.cells]
    minutes = [(number - min(*numbers, 1)) * length for number in numbers]
    if max(minutes) < MINUTES_PER_DAY and not length % 1:
        cells = tuple(f"{one // 60:02.0f}:{one % 60:02.0f}" for one in minutes)
        return replace(column, name="time", unit="", cells=cells)
    return replace(column, name="minutes", unit="", cells=tuple(f"{one - minutes[0]:.12g}" for one in minutes))


def with_colons(column: Column) -> Column:
    """Clock times written as 0615 or 06.15, which their leading zeros tell from plain numbers."""
    found = [re.fullmatch(r"([01]\d|2[0-4])[.,]?([0-5]\d)|(\d)[.,]([0-5]\d)", cell) for cell in column.cells]
    parts = [[int(part) for part in match.groups() if part] for match in found if match]
    if len(parts) < len(found) or column.unit_minutes not in (None, 60):
        return column
    has_zero = any(re.match(r"0\d", cell) for cell in column.cells)
    as_clock = replace(column, cells=tuple(f"{hour:02}:{minute:02}" for hour, minute in parts))
    if all(cell.isdecimal() for cell in column.cells):
        return as_clock if has_zero else column
    past_the_hour = {minute for _, minute in parts}
    # Whole, quarter and half hours are the usual decimals, and clock times are nearly always on five minutes.
    is_decimal = past_the_hour <= {0, 25, 50} and (column.unit_minutes or not has_zero)
    is_on_fives = not any(minute % 5 for minute in past_the_hour)
    if is_decimal or not (has_zero or is_on_fives):
        return column
    if has_zero and past_the_hour != {0, 50} and (is_on_fives or column.unit_minutes is None):
        return as_clock
    row = next(row for row, (_, minute) in enumerate(parts) if minute)
    raise column.refusal(row, "could be a decimal number, or a clock time with no colon", _UNIT_FIX)


def calendar_minutes(column: Column) -> list[float] | None:
    """If the numbers stand for dates: 202403010615, epoch time, or a spreadsheet's serial days."""
    if (compact := _compact_dates(column)) is not None:
        return compact
    numbers = column.numbers(*NOT_A_TIME)
    for per_second in (1, 1e3, 1e6, 1e9):
        if all(_EPOCH_SECONDS[0] < number / per_second < _EPOCH_SECONDS[1] for number in numbers):
            return [(number - numbers[0]) / per_second / 60 for number in numbers]
    could_be_days = column.unit_minutes in (None, MINUTES_PER_DAY)
    is_marked = column.says(r"date\w*|datum|serial|excel|days?") or any(number % 1 for number in numbers)
    if could_be_days and is_marked and all(_SERIAL_DAYS[0] < number < _SERIAL_DAYS[1] for number in numbers):
        # Days are saved rounded, so take whole minutes where the digits given allow them, and else whole seconds.
        decimals = max(len(f"{number:.8f}".rstrip("0").partition(".")[2]) for number in numbers)
        minutes = [number * MINUTES_PER_DAY for number in numbers]
        if all(abs(one - round(one)) <= MINUTES_PER_DAY * 10**-decimals for one in minutes):
            return [round(one) for one in minutes]
        return [round((one - minutes[0]) * 60) / 60 for one in minutes]
    return None


def _compact_dates(column: Column) -> list[float] | None:
    length = len(column.cells[0])
    if length not in _COMPACT_DATES or not all(re.fullmatch(rf"(19|20)\d{{{length - 2}}}", c) for c in column.cells):
        return None
    try:
        moments = [datetime.strptime(cell, _COMPACT_DATES[length]) for cell in column.cells]
    except ValueError:
        return None
    return [(moment - moments[0]).total_seconds() / 60 for moment in moments]


def numeric_minutes(column: Column, notes: list[str]) -> list[float]:
    """The times of a single column of numbers: minutes, or in the unit of its header."""
    if (dated := calendar_minutes(column)) is not None:
        return dated
    numbers = column.numbers(*NOT_A_TIME)
    _check_unit(column, numbers, notes)
    minutes = [number * (column.unit_minutes or 1) for number in numbers]
    is_hour_of_day = column.unit_minutes == 60 and all(0 <= number <= 24 for number in numbers)
    if is_hour_of_day:
        minutes = undated_minutes(column, minutes)
    start = 0 if minutes[0] <= minutes[-1] else len(minutes) - 1
    if numbers[start] == 0:
        return minutes
    # Rows numbered by the end of their interval start one interval after 0.
    interval = abs(minutes[-1] - minutes[0]) / max(len(minutes) - 1, 1)
    counts_ends = is_evenly_spaced(minutes) and abs(minutes[start] - interval) <= 0.02 * interval
    if not is_hour_of_day and not (counts_ends and (column.unit_minutes or interval > 1)):
        raise column.refusal(start, "is the first time, but is not 0", _UNIT_FIX)
    notes.append(column.note(f"{column.title} starts at {column.cells[start]}, which was taken as minute 0."))
    return minutes


def _check_unit(column: Column, numbers: list[float], notes: list[str]) -> None:
    """Refuse numbers that are probably not in the unit they would be read in, and note those that may not be."""
    last = len(numbers) - 1
    if column.says("year|month|weeks?|ns|us|μs") and column.unit_minutes is None:
        raise column.refusal(0, f"is in a unit that is not read, in {column.title}", _UNIT_FIX)
    if column.says("durations?|length") and min(numbers):
        raise column.refusal(0, "is how long a value lasts, not when it starts", _UNIT_FIX)
    for digits in (numbers, [round(number * 100, 6) for number in numbers]):
        as_clock = [number // 100 * 60 + number % 100 for number in digits]
        is_clock = all(number % 100 < 60 and number <= 2400 for number in digits) and is_evenly_spaced(as_clock)
        if (
            is_clock
            and len(numbers) > (3 if digits is numbers else 2)
            and not is_evenly_spaced(numbers)
            and column.unit_minutes in (None, 60)
        ):
            raise column.refusal(last, "looks like a clock time with no colon", _UNIT_FIX)
    if column.unit_minutes is not None or not last:
        return
    if 0 < max(numbers) < 1:
        raise column.refusal(last, "could be in minutes, hours or days", _UNIT_FIX)
    interval = abs(numbers[1] - numbers[0])
    if interval <= 1 or interval == 100 or interval >= 300:
        notes.append(column.note(f"{column.title} names no unit, and was read as minutes."))
