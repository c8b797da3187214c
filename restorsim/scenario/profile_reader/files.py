"""Reading a profile from a CSV file or a workbook as people and their programs save it."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path

from restorsim.errors import suggest
from restorsim.scenario.keys.profile_keys import ProfileKeys
from restorsim.scenario.profile_reader.cells import is_gap, is_number, moment_in, without_percent_sign
from restorsim.scenario.profile_reader.columns import Column, refusal
from restorsim.scenario.profile_reader.numeric_times import is_evenly_spaced
from restorsim.scenario.profile_reader.scale import SCALE_FIX, too_large_factor
from restorsim.scenario.profile_reader.table import Table, read_table
from restorsim.scenario.profile_reader.times import gives_time, read_minutes, time_columns

_PERCENT = 100
_GAP_FIX = "Fill in the missing value, with 1 for nominal power."
# Percentages that never pass this are more likely factors under a misleading header.
_SMALLEST_PEAK_PCT = 2


def read_profile(path: Path, keys: ProfileKeys, notes: list[str]) -> tuple[list[float], list[float]]:
    """The minutes, if the file gives times, and the factors. What is skipped or assumed is added to `notes`."""
    table = read_table(path, keys.sheet)
    notes += table.notes
    column = _value_column(path, table.columns, keys.column)
    timed = time_columns(table.columns, column)
    if not timed:
        _check_rows_are_steps(table, column, keys, notes)
        return [], _factors(column, keys.divide_by)
    minutes = read_minutes(timed, notes)
    factors = _factors(column, keys.divide_by)
    if minutes[0] > minutes[-1]:
        notes.append(column.note("the newest row comes first, so the rows were read from the bottom up."))
        minutes = minutes[::-1]
        factors = factors[::-1]
    if keys.every_minutes and not all(math.isclose(b - a, keys.every_minutes) for a, b in pairwise(minutes)):
        notes.append(column.note("the file has times of its own, so every_minutes was not used."))
    return minutes, factors


def _value_column(path: Path, columns: Sequence[Column], wanted: str | None) -> Column:
    offered = [column for column in columns if len(columns) == 1 or _could_hold_values(column)]
    names = [column.name for column in offered]
    if wanted is None:
        chosen = offered
    else:
        chosen = [one for one in columns if _plain(wanted) in map(_plain, (one.name, one.unit, one.header))]
        # `load` also finds `Load (pu)`.
        chosen = chosen or [one for one in columns if _plain(re.split(r"[(\[]", one.name)[0]) == _plain(wanted)]
    if len(chosen) == 1:
        return chosen[0]
    if wanted and chosen:
        raise refusal(path, None, None, f"has several columns called {wanted}", "Give each its own header.")
    fix = f"Name one of {', '.join(names)} as `column`." if names else "Add a column of numbers, headed value."
    if len(names) > 1 and all(map(moment_in, names)):
        fix = "Its times run across the header. Transpose it, so that each time has a row."
    elif any(re.fullmatch(r"[\xc0-\xff]{3,}", word) for name in names for word in name.split()):
        fix += " If those names look garbled, save the file as UTF-8."
    if wanted:
        raise refusal(path, None, None, f"has no column {wanted}", suggest(wanted, names, fix))
    raise refusal(path, None, None, "has no single column of values", fix)


def _plain(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def _could_hold_values(column: Column) -> bool:
    is_text = column.mostly(lambda cell: not is_gap(cell) and not re.match(r"[-+.,]?\d", cell))
    if gives_time(column) or (is_text and not column.names_values and not any(map(is_number, column.cells))):
        return False
    is_row_number = column.names_counter and all(cell.isdecimal() for cell in column.cells)
    return bool(column.name) and not is_row_number


def _check_rows_are_steps(table: Table, column: Column, keys: ProfileKeys, notes: list[str]) -> None:
    """With no times, a row's place is its time. So no row may be missing, and no other column may be the time."""
    is_numbered = False
    for other in table.columns:
        if other is column:
            continue
        if other.names_counter and _counts_rows(other):
            is_numbered = True
        elif _looks_like_time(other, is_first=other is table.columns[0]):
            if not keys.every_minutes or other.names_counter:
                fix = "Head it minutes, hours or seconds. If it is no time, remove it"
                fix += "." if other.names_counter else ", or give the profile `every_minutes`."
                reason = f"{other.title} looks like times, or like row numbers with some missing, but has no unit"
                raise refusal(other.path, other.lines[0], None, reason, fix)
            notes.append(other.note(f"{other.title} looks like times, but every_minutes was used."))
    if table.empty_lines and not is_numbered:
        fix = "Fill in the missing value, or delete the line."
        raise refusal(column.path, table.empty_lines[0], None, "is empty, which would move every later value", fix)
    numbers = _rough_numbers(column)
    if len(numbers) > 3 and all(numbers) and math.isclose(numbers[-1], sum(numbers[:-1])):
        notes.append(column.note(f"line {column.lines[-1]} is the sum of those above, but was read as a value."))


def _rough_numbers(column: Column) -> list[float]:
    """The cells that are plain numbers, for judging what a column is."""
    texts = (without_percent_sign(cell).replace(",", ".") for cell in column.cells)
    return [float(text) for text in texts if re.fullmatch(r"-?\d*\.?\d+", text)]


def _counts_rows(column: Column) -> bool:
    numbers = _rough_numbers(column)
    return len(numbers) == len(column.cells) and all(other - one == 1 for one, other in pairwise(numbers))


def _looks_like_time(column: Column, is_first: bool) -> bool:
    holds_values = column.names_values and not column.mentions_time
    if holds_values or len(set(column.cells)) < 2 or column.mostly(lambda cell: cell.endswith("%")):
        return False
    if not column.mostly(is_number):
        return len(set(column.cells)) == len(column.cells) and all(re.search(r"\d", cell) for cell in column.cells)
    numbers = _rough_numbers(column)
    if len(numbers) < 2:
        return False
    if column.names_counter:
        return all(number % 1 == 0 for number in numbers) or is_first
    rises = sum(one < other for one, other in pairwise(numbers))
    falls = sum(one > other for one, other in pairwise(numbers))
    # Hours of the day fall once, at midnight.
    has_direction = max(rises, falls) >= (len(numbers) - 1) * (2 / 3 if is_first else 1)
    is_regular = min(numbers) == 0 and is_evenly_spaced(numbers)
    is_whole = all(number % 1 == 0 for number in numbers)
    if is_first:
        return has_direction and (is_regular or is_whole or max(numbers) > 2)
    return has_direction and max(numbers) > 1 and (min(numbers) == 0 or is_evenly_spaced(numbers))


def _factors(column: Column, divide_by: float | None) -> list[float]:
    for row, cell in enumerate(column.cells):
        if re.fullmatch(r"[\d.,]+ ?([kmg]?(w|wh|va|var)|k?a|p\.?u\.?)", cell, re.I):
            raise column.refusal(row, "has a unit in its cell", f"Leave only the number. {SCALE_FIX}.")
    numbers = column.numbers("is not a factor", _GAP_FIX)
    for row, number in enumerate(numbers):
        if number < 0:
            raise column.refusal(row, "is not a factor, as it is negative", "Write 0 or more.")
    signs = [cell.endswith("%") for cell in column.cells]
    peak = numbers.index(max(numbers))
    if any(signs) and divide_by not in (None, _PERCENT):
        raise column.refusal(signs.index(True), "is a percentage already", "Remove `divide_by` from the profile.")
    if divide_by is None and not any(signs):
        if label := column.power_label:
            reason = f"is a power or has another unit, by {label}, but a profile holds factors of nominal power"
            raise column.refusal(peak, reason, f"{SCALE_FIX}. If they are factors, give `divide_by: 1`.")
        if column.names_percent and 0 < numbers[peak] <= _SMALLEST_PEAK_PCT:
            reason = f"is the largest value, so {column.title} could hold factors or percentages"
            raise column.refusal(peak, reason, "Give the profile `divide_by: 1` for factors, or `divide_by: 100`.")
    divisor = divide_by or (_PERCENT if column.names_percent else 1)
    factors = [number / (_PERCENT if sign else divisor) for number, sign in zip(numbers, signs, strict=True)]
    is_scale_stated = divide_by is not None or column.names_percent or all(signs)
    if too_large := too_large_factor(factors, is_scale_stated):
        raise column.refusal(*too_large)
    return factors
