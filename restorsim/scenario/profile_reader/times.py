"""Which columns of a profile's CSV file give its times, and the minutes that they give together."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import pandas as pd

from restorsim.scenario.keys.quantities import MAX_MINUTES
from restorsim.scenario.profile_reader.cells import Moment, is_duration, is_number, moment_in
from restorsim.scenario.profile_reader.columns import MINUTES_PER_DAY, Column
from restorsim.scenario.profile_reader.dates import (
    clock_minutes_in_utc,
    dated_minutes,
    note_skipped_hour,
    undated_minutes,
)
from restorsim.scenario.profile_reader.numeric_times import (
    NOT_A_TIME,
    calendar_minutes,
    is_evenly_spaced,
    numeric_minutes,
    periods_as_times,
    with_colons,
)


def gives_time(column: Column) -> bool:
    """By its header or, whatever that says, by its cells."""
    return column.names_time or column.mostly(moment_in) or column.mostly(is_duration)


def time_columns(columns: Sequence[Column], values: Column) -> list[Column]:
    """Those that give the times of a column of values."""
    timed = [column for column in columns if column is not values and gives_time(column) and any(column.cells)]
    # Beside a clearer time, `min` may be a minimum and `h` or `T` a quantity, above all if it follows the values.
    has_maximum = any(column.says("max") for column in columns)
    unclear = [
        column
        for column in timed
        if re.fullmatch("[a-z]|min", column.header, re.I)
        and column.mostly(is_number)
        and (has_maximum or columns.index(column) > columns.index(values))
    ]
    return [column for column in timed if column not in unclear] or timed[:1]


def read_minutes(columns: Sequence[Column], notes: list[str]) -> list[float]:
    """The time of each row, from the earliest. They rise throughout or, with the newest row first, fall."""
    # Of the start and the end of an interval, the start is when its value begins to hold.
    columns = sorted((with_colons(periods_as_times(column)) for column in columns), key=lambda column: column.names_end)
    column, minutes = _minutes(columns, notes)
    _check_order(column, minutes)
    if column.names_end and not is_evenly_spaced(minutes):
        raise column.refusal(0, "ends an interval, and the intervals differ", "Give the start of each instead.")
    start = min(minutes)
    if max(minutes) - start > MAX_MINUTES:
        reason = f"is over {MAX_MINUTES} minutes after the first time"
        raise column.refusal(minutes.index(max(minutes)), reason, "Correct it, or keep only the rows of the study.")
    # Taking one large time from another leaves rounding errors.
    return [round(float(one - start), 6) if start else float(one) for one in minutes]


def _minutes(columns: list[Column], notes: list[str]) -> tuple[Column, list[float]]:
    """Minutes on any scale, and the column that a message about them should quote."""
    clocks = [column for column in columns if column.mostly(_has_clock)]
    dated = [column for column in columns if column.mostly(_has_date)]
    numeric = [column for column in columns if column.mostly(is_number)]
    if clocks:
        column = next((column for column in clocks if column in dated and not column.names_end), clocks[0])
        return column, _clock_minutes(column, [other for other in columns if other not in clocks], notes)
    if durations := [column for column in columns if column.mostly(is_duration)]:
        return durations[0], _duration_minutes(durations[0])
    by_unit = {column.unit_minutes: column for column in reversed(numeric)}
    parts = [by_unit[unit] for unit in (60, 1, 1 / 60) if unit in by_unit]
    has_days = bool(dated) or any(_names_day(column) for column in numeric)
    if parts and (has_days or len(parts) > 1) and (clock := _sum_of_parts(parts)) is not None:
        days = [column for column in columns if column not in parts]
        return parts[-1], _on_days(days, clock, notes) or undated_minutes(parts[-1], clock)
    gives_dates_alone = (dated or len(numeric) > 1) and all(map(_names_day, numeric))
    if gives_dates_alone and (midnights := _on_days(columns, [0.0] * len(columns[0].cells), notes)):
        return (dated or numeric)[0], midnights
    # Of several columns that each give the whole time, that in the smallest unit is the least rounded.
    column = parts[-1] if parts else next((one for one in numeric if not _names_day(one)), (numeric or columns)[0])
    if column.unit_minutes is None:
        for day in dated:
            if len(set(day.cells) - {""}) > 1 and calendar_minutes(column) is None:
                raise column.refusal(0, "has no unit to set it beside the dates", "Head the column minutes or hours.")
    return column, numeric_minutes(column, notes)


def _has_clock(cell: str) -> bool:
    moment = moment_in(cell)
    return moment is not None and moment.clock_minutes is not None


def _has_date(cell: str) -> bool:
    moment = moment_in(cell)
    return moment is not None and bool(moment.date)


def _names_day(column: Column) -> bool:
    if column.unit_minutes is None:
        return column.says("date|datum|fecha|year|month|weekday") and not column.says("time")
    return column.unit_minutes == MINUTES_PER_DAY


def _moments(column: Column) -> list[Moment]:
    moments = []
    for row, cell in enumerate(column.cells):
        if (moment := moment_in(cell)) is None:
            raise column.refusal(row, *NOT_A_TIME)
        moments.append(moment)
    return moments


def _clock_minutes(column: Column, others: list[Column], notes: list[str]) -> list[float]:
    moments = _moments(column)
    clock = clock_minutes_in_utc(column, moments)
    if re.search(r"(?<!h[:.])mm[:.]ss", column.header, re.I):
        return [minutes / 60 for minutes in clock]
    if any(moment.date for moment in moments):
        if undated := [row for row, moment in enumerate(moments) if not moment.date]:
            raise column.refusal(undated[0], "has no date, though other rows have one", "Give every row its date.")
        minutes = dated_minutes(column, [moment.date for moment in moments], clock, notes)
        if not moments[0].zone:
            note_skipped_hour(column, minutes, notes)
        return minutes
    if (on_days := _on_days(others, clock, notes)) is not None:
        return on_days
    return undated_minutes(column, clock)


def _on_days(columns: list[Column], clock: list[float], notes: list[str]) -> list[float] | None:
    """Clock times on the days that other columns give. None if they give none."""
    days = [_filled_down(column) for column in columns if column.mostly(_has_date) or _names_day(column)]
    if not days:
        return None
    year, month, day = (next((one for one in days if one.says(word)), None) for word in ("year", "month", "day"))
    column = next((one for one in days if one.mostly(_has_date)), day or days[0])
    if column.mostly(_has_date):
        dates = [moment.date for moment in _moments(column)]
    elif month and day and month is not day:
        years = year.cells if year else [""] * len(clock)
        written = zip(years, month.cells, day.cells, strict=True)
        dates = [f"{y}-{m}-{d}" if y else f"{d}.{m}" for y, m, d in written]
    else:
        return _on_numbered_days(column, clock)
    minutes = dated_minutes(column, dates, clock, notes)
    note_skipped_hour(column, minutes, notes)
    return minutes


def _on_numbered_days(column: Column, clock: list[float]) -> list[float] | None:
    if len(set(column.cells)) == 1:
        return None
    if not column.mostly(is_number):
        # Names of days are not read, so they may change only where the clock shows a new day too.
        for row, (one, other) in enumerate(pairwise(undated_minutes(column, clock)), start=1):
            is_next_day = one // MINUTES_PER_DAY != other // MINUTES_PER_DAY or one % MINUTES_PER_DAY == 0
            if column.cells[row] != column.cells[row - 1] and not (is_next_day and other - one <= MINUTES_PER_DAY / 2):
                raise column.refusal(row, "is not a date", "Write dates such as 2024-03-01, or number the days.")
        return None
    midnights = calendar_minutes(column)
    if midnights is None and column.unit_minutes is None:
        raise column.refusal(0, "is not a date", "Write dates such as 2024-03-01, or head the column day.")
    midnights = midnights or [day * MINUTES_PER_DAY for day in column.numbers(*NOT_A_TIME)]
    for row, (one, other) in enumerate(pairwise(midnights), start=1):
        if column.says("day") and other < one - MINUTES_PER_DAY:
            raise column.refusal(row, "is days before the row above", "If a month ends here, write whole dates.")
    return [midnight + minutes for midnight, minutes in zip(midnights, clock, strict=True)]


def _filled_down(column: Column) -> Column:
    """A date is often written only in the first row of its day."""
    cells = [column.cells[0]]
    for cell in column.cells[1:]:
        cells.append(cell or cells[-1])
    return replace(column, cells=tuple(cells))


def _sum_of_parts(parts: list[Column]) -> list[float] | None:
    """Hours, minutes and seconds as a time of day. None if a column is a whole time in itself."""
    total = [0.0] * len(parts[0].cells)
    limit_minutes: float = MINUTES_PER_DAY
    for part in parts:
        numbers = part.numbers(*NOT_A_TIME)
        unit_minutes = part.unit_minutes or 1
        # The day on which clocks go back has an hour 25.
        is_too_large = max(numbers) > 25 if unit_minutes == 60 else max(numbers) * unit_minutes >= limit_minutes
        if is_too_large or (part is not parts[-1] and any(number % 1 for number in numbers)):
            return None
        total = [minutes + number * unit_minutes for minutes, number in zip(total, numbers, strict=True)]
        limit_minutes = unit_minutes
    return total


def _duration_minutes(column: Column) -> list[float]:
    minutes = []
    for row, cell in enumerate(column.cells):
        if cell != "0" and not is_duration(cell):
            raise column.refusal(row, *NOT_A_TIME)
        try:
            minutes.append(pd.Timedelta(re.sub(r"(?<=\d) ?d\b", "D", cell).replace("hrs", "h")).total_seconds() / 60)
        except (ValueError, OverflowError):
            raise column.refusal(row, *NOT_A_TIME) from None
    if min(minutes):
        raise column.refusal(minutes.index(min(minutes)), "is the first time, but is not 0", "Start the times at 0.")
    return minutes


def _check_order(column: Column, minutes: list[float]) -> None:
    gaps = [other - one for one, other in pairwise(minutes)]
    is_newest_first = 2 * sum(gap < 0 for gap in gaps) > len(gaps)
    for row, gap in enumerate(gaps, start=1):
        if (-gap if is_newest_first else gap) <= 0:
            fix = "Sort the rows by time, and give each time once."
            if abs(gap) <= 60 and _has_clock(column.cells[row]):
                fix += " If daylight saving ends here, add offsets such as +01:00, or use UTC."
            elif not gap and _has_date(column.cells[row]) and not _has_clock(column.cells[row]):
                fix = (
                    "Add the time of day. If a column numbers the periods, head it with their length, as in half hour."
                )
            raise column.refusal(row, f"is no {'earlier' if is_newest_first else 'later'} than the row before", fix)
