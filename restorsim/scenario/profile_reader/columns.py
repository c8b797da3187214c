"""A column of a profile's CSV file: what its header says it is, and its cells as numbers."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from pathlib import Path

from restorsim.errors import InputError, InputProblem
from restorsim.scenario.profile_reader.cells import is_number, without_percent_sign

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
_POWER_WORDS = r"[kmg](w|wh|we|wp|va|var)|ka|kv|(kilo|mega|giga)?(watts?|amps?|amperes?|volts?)"
_SHORT_POWER_WORDS = r"w|wh|va|var"
"""In a title, these are more likely names than units."""
_COUNTS = {
    "half|halbe?|demi|media": 1 / 2,
    "quarter|viertel|quart|cuarto": 1 / 4,
    "tenth": 1 / 10,
    "two": 2,
    "three": 3,
    "four": 4,
    "five": 5,
    "six": 6,
    "ten": 10,
    "fifteen": 15,
    "twenty": 20,
    "thirty": 30,
}
_PERIOD = re.compile(
    rf"(?<![a-z\d])(?P<count>{'|'.join(_COUNTS)}|\d+(?:[./]\d+)?)s?[-_ ]?(?:of |an |de |d')*"
    r"(?P<unit>min(?:ute)?s?|h|hrs?|hours?|hourly|stunden?|heures?|horas?|days?)(?![a-z])"
)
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
    captions: tuple[str, ...] = ()
    """What the file says of all its columns: titles, comments, footers, and a column that repeats one text."""

    @property
    def header(self) -> str:
        return f"{self.name} {self.unit}".strip()

    @property
    def title(self) -> str:
        """What a message calls it."""
        return f"the column {self.name}" if self.name else "the column with no header"

    @cached_property
    def _words(self) -> list[str]:
        return _words_in(self.header)

    def says(self, words: str) -> bool:
        """Whether a whole word of the header matches this pattern."""
        return _has_word(self._words, words)

    @property
    def names_percent(self) -> bool:
        return self.says(_PERCENT_WORDS)

    @property
    def _names_power(self) -> bool:
        return self.says(f"{_POWER_WORDS}|{_SHORT_POWER_WORDS}") or bool(re.search(r"([(\[]|\bin )[AV]\b", self.header))

    @property
    def power_label(self) -> str:
        """The header or caption that gives its values a unit such as kW, unless they are said to be relative."""
        relative = f"{_FACTOR_WORDS}|{_PERCENT_WORDS}"
        if self.says(relative):
            return ""
        if self._names_power or self.unit in ("A", "V"):
            return f"the header {self.header}"
        for caption in self.captions:
            if _has_word(_words_in(caption), _POWER_WORDS) and not _has_word(_words_in(caption), relative):
                return f'the text "{caption[:60]}"'
        return ""

    @property
    def names_values(self) -> bool:
        return self._names_power or self.says(f"{_PERCENT_WORDS}|{_FACTOR_WORDS}|{_QUANTITY_WORDS}")

    @property
    def names_counter(self) -> bool:
        """Whether it is headed as row numbers are. pandas leaves the header of its index empty."""
        is_counter = self.says(_COUNTER_WORDS) or self.name in ("", "#")
        return is_counter and not self.names_values and self.unit_minutes is None and not self.period_minutes

    @property
    def mentions_time(self) -> bool:
        return self.says(_TIME_WORDS) or self.unit_minutes is not None or bool(self.period_minutes)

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

    @property
    def period_minutes(self) -> float | None:
        """The length of the periods that it numbers, under a header such as "half hour" or "15 min interval"."""
        header = self.header.lower()
        found = _PERIOD.search(header)
        if not found or not self.mostly(is_number):
            return None
        # In "hour (15 min data)" the column has a unit of its own, and the period is only the spacing of its rows.
        if replace(self, name=header.replace(found[0], " "), unit="").unit_minutes is not None:
            return None
        unit_minutes = {"m": 1, "d": MINUTES_PER_DAY}.get(found["unit"][0], 60)
        for words, count in _COUNTS.items():
            if re.fullmatch(words, found["count"]):
                return count * unit_minutes
        over, _, under = found["count"].partition("/")
        return float(over) / (float(under or 1) or 1) * unit_minutes if self.counts_periods else None

    @property
    def counts_periods(self) -> bool:
        """Whether its cells count up in ones, starting again from 0 or 1 at most."""
        if not all(cell.isdecimal() for cell in self.cells):
            return False
        steps = [(other - one, other) for one, other in pairwise(map(int, self.cells))]
        return all(step == 1 or (step < 0 and number <= 1) for step, number in steps)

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


def _words_in(text: str) -> list[str]:
    # The 15 min of "load 15min" is the spacing of the values, not a unit of the column.
    text = re.sub(r"(?i)\d+[-_ ]?(min|h|s)[a-z]*|(?<=hh):mm|h?h?:?mm:ss", " ", text)
    text = re.sub(r"(?i)(?<![a-z])p\.u\b|per[-_ ]unit", "pu", text)
    text = re.sub(r"[kK][WV]|kA(?![a-z])", lambda unit: f" {unit[0].lower()}", text)
    text = re.sub(r"(?<=kv)A[Rr]?", lambda rest: rest[0].lower(), text)
    return re.findall(r"[^\W\d_]+|%", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text).lower())


def _has_word(words: list[str], pattern: str) -> bool:
    return any(re.fullmatch(pattern, word) for word in words)


def _decimal_mark(text: str) -> str:
    """The decimal mark that a number shows by itself. Empty for 12, and for 1,250, which can be read both ways."""
    marks = re.findall("[.,]", text)
    if not marks or _ONE_GROUP.fullmatch(text):
        return ""
    if marks.count(marks[-1]) > 1:
        return "." if marks[-1] == "," else ","
    return str(marks[-1])
