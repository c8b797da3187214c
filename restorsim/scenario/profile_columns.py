"""A column of a profile's CSV file: what its header says it is, and its cells as numbers."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from restorsim.errors import InputError, InputProblem
from restorsim.scenario.profile_cells import is_number, without_percent_sign

MINUTES_PER_DAY = 1440
_MINUTES_PER_UNIT = {
    "ms|msec|millis|milliseconds?": 1 / 60_000,
    "s|secs?|seconds?|sekunden?|secondes?|segundos?": 1 / 60,
    "mins?|minutes?|minuten|minutos?": 1,
    "h|hrs?|hours?|he|stunden?|heures?|horas?": 60,
    "d|days?|doy": MINUTES_PER_DAY,
}
_TIME_WORDS = r"time\w*|date\w*|clock|t|ts|elapsed|epoch|unix|utc|year|month|week\w*|zeit\w*|uhrzeit|datum|temps|fecha"
_COUNTER_WORDS = r"(time)?steps?|index|idx|row|no|nr|n|i|k|id|interval|period|sample|slot|unnamed"
_PERCENT_WORDS = r"%|pct|perc|percent\w*|cent|prozent|pourcent\w*|porcentaje"
_POWER_WORDS = r"[kmg]?(w|wh|va|var)|(kilo|mega)?watts?|amps?"
_FACTOR_WORDS = r"pu|factors?|mult\w*|fraction|norm\w*|ratio|share|scal\w+"
_QUANTITY_WORDS = r"loads?|demand|power|solar|pv|wind|values?|output|gen|generation|price|temp|temperature"
_SAMPLE_CELLS = 100
_ONE_GROUP = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")


def refusal(path: Path, line: int | None, value: str | None, reason: str, fix: str) -> InputError:
    return InputError(InputProblem(file=str(path), line=line, value=value, reason=reason, fix=fix))


@dataclass(frozen=True)
class Column:
    path: Path
    separator: str
    name: str
    unit: str
    """Its cell in a row of units under the header."""
    lines: tuple[int, ...]
    cells: tuple[str, ...]

    @property
    def header(self) -> str:
        return f"{self.name} {self.unit}".strip()

    @property
    def title(self) -> str:
        """What a message calls it."""
        return f"the column {self.name}" if self.name else "the column with no header"

    @cached_property
    def _words(self) -> list[str]:
        # The 15 min of "load 15min" is the spacing of the values, not a unit of the column.
        text = re.sub(r"(?i)\d+[-_ ]?(min|h|s)[a-z]*|(?<=hh):mm|h?h?:?mm:ss", " ", self.header)
        text = re.sub(r"(?i)(?<![a-z])p\.u\b|per[-_ ]unit", "pu", text)
        text = re.sub(r"[kK][WV]", lambda unit: f" {unit[0].lower()}", text)
        return re.findall(r"[^\W\d_]+|%", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text).lower())

    def says(self, words: str) -> bool:
        """Whether a whole word of the header matches this pattern."""
        return any(re.fullmatch(words, word) for word in self._words)

    @property
    def names_percent(self) -> bool:
        return self.says(_PERCENT_WORDS)

    @property
    def names_power(self) -> bool:
        """Whether the header gives a unit such as kW, and does not say that the values are relative."""
        return self.says(_POWER_WORDS) and not self.says(f"{_FACTOR_WORDS}|{_PERCENT_WORDS}")

    @property
    def names_values(self) -> bool:
        return self.says(f"{_PERCENT_WORDS}|{_POWER_WORDS}|{_FACTOR_WORDS}|{_QUANTITY_WORDS}")

    @property
    def names_counter(self) -> bool:
        """Whether it is headed as row numbers are. pandas leaves the header of its index empty."""
        is_counter = self.says(_COUNTER_WORDS) or self.name in ("", "#")
        return is_counter and not self.names_values and self.unit_minutes is None

    @property
    def mentions_time(self) -> bool:
        return self.says(_TIME_WORDS) or self.unit_minutes is not None

    @property
    def names_time(self) -> bool:
        return self.mentions_time and not self.names_values and not self.names_counter

    @property
    def names_end(self) -> bool:
        """Whether its times are the ends of intervals, as in "hour ending"."""
        return self.says("end|ending|he|to|until")

    @property
    def unit_minutes(self) -> float | None:
        """The length of the header's unit of time. In "hour of day" it is the smaller one."""
        sizes = [size for words, size in _MINUTES_PER_UNIT.items() if self.says(words)]
        if sizes == [MINUTES_PER_DAY] and self.says("of"):
            return None
        return min(sizes, default=None)

    def mostly(self, holds: Callable[[str], object]) -> bool:
        """Whether half of the filled cells pass a test, so that one bad cell does not change what a column is."""
        filled = [cell for cell in self.cells if cell]
        filled = filled[:_SAMPLE_CELLS] + filled[_SAMPLE_CELLS:][-_SAMPLE_CELLS:]
        return bool(filled) and 2 * sum(1 for cell in filled if holds(cell)) >= len(filled)

    def refusal(self, row: int, reason: str, fix: str) -> InputError:
        return refusal(self.path, self.lines[row], self.cells[row] or "an empty cell", reason, fix)

    def note(self, text: str) -> str:
        return f"{self.path.name}: {text}"

    def numbers(self, reason: str, fix: str) -> list[float]:
        """Every cell as a number, without its per cent sign. The reason and fix are for a cell that is none."""
        for row, cell in enumerate(self.cells):
            if not is_number(cell):
                raise self.refusal(row, reason, fix)
        texts = [re.sub("[ '\u2019]", "", without_percent_sign(cell)) for cell in self.cells]
        shown = {_decimal_mark(text) for text in texts} - {""}
        has_hundreds = any(re.fullmatch(r"\d{3,}([.,]\d{1,2})?|.*[.,].*[.,].*", text) for text in texts)
        numbers = []
        for row, text in enumerate(texts):
            mark = self._decimal_mark_in_doubt(text, shown, has_hundreds) if _ONE_GROUP.fullmatch(text) else None
            if mark == "":
                reason = "could have a decimal mark or a thousands separator"
                raise self.refusal(row, reason, "Save the numbers with decimal points and no thousands separators.")
            is_comma = (mark or _decimal_mark(text)) == ","
            numbers.append(float(text.replace(".", "").replace(",", ".") if is_comma else text.replace(",", "")))
        return numbers

    def _decimal_mark_in_doubt(self, text: str, shown: set[str], has_hundreds: bool) -> str:
        """That of a cell such as 1,250, judged by the marks that other cells show. Empty if they leave it open."""
        own, other = (",", ".") if "," in text else (".", ",")
        if own in shown:
            return own
        if other in shown:
            return other if has_hundreds else ""
        # Spreadsheets separate by semicolons where the decimal mark is a comma.
        usual = "," if self.separator == ";" else "."
        if own == usual:
            return own
        if own == ",":
            return other if has_hundreds else ""
        return "" if has_hundreds else own


def _decimal_mark(text: str) -> str:
    """The decimal mark that a number shows by itself. Empty for 12, and for 1,250, which can be read both ways."""
    marks = re.findall("[.,]", text)
    if not marks or _ONE_GROUP.fullmatch(text):
        return ""
    if marks.count(marks[-1]) > 1:
        return "." if marks[-1] == "," else ","
    return str(marks[-1])
