"""What one cell of a profile's CSV file holds: a number, a date or clock time, a duration, or a gap."""

from __future__ import annotations

import re
from dataclasses import dataclass

_PLAIN_NUMBER = r"(\d+[.,]?\d*|[.,]\d+)(e[-+]?\d+)?"
_GROUPED_NUMBER = r"[1-9]\d{0,2}((,\d{3})+(\.\d*)?|(\.\d{3})+(,\d*)?|([ '\u2019]\d{3})+([.,]\d*)?)"
_NUMBER = re.compile(rf"[-+]?({_PLAIN_NUMBER}|{_GROUPED_NUMBER})", re.I)
# Spreadsheets write their errors as #N/A or #DIV/0!, in many languages, and #### for a cell that is too narrow.
_GAP = re.compile(
    r"#N[/.]?[AVDB]\b.*|#\S+[!?]|#{4,}|<?n[/.]?a\.?>?|-?(nan|nat|inf)|[-?.]+"
    r"|null|nil|none|missing|unknown|no data|error|bad|tbd",
    re.I,
)
_DURATION = re.compile(
    r"\d+ days?,? \d+:\d\d:\d\d(\.\d+)?|P(\d+D)?T(\d+[HMS])+"
    r"|(\d+(\.\d+)? ?(days?|d|hours?|hrs?|h|minutes?|mins?|m|seconds?|secs?|s) ?)+"
)
_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_DAY = r"\d{1,2}(?:st|nd|rd|th)?"
_YEAR = r"(?:(?:[-/]|,? )\d{4}|[-/ ]\d\d(?![:\d]))?"
_MOMENT = re.compile(
    rf"""(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?[ ](?=.*\d[-./ ,]))?
    (?P<date>\d{{1,4}}[-./]\d{{1,2}}[-./]\d{{1,4}} | \d{{8}}(?=[T ]\d) | \d{{1,2}}/\d{{1,2}}
        | \d{{4}}[-/ ]{_MONTH}[-/ ]{_DAY}
        | (?:{_DAY}\.?[-/ ]?{_MONTH}|{_MONTH}[-/ ]{_DAY}){_YEAR.replace(",? ", ",?[ ]")})?
    (?:(?(date)[T ,_]+)
        (?P<hour>\d{{1,3}})
        (?:(?:[:h]|(?(date)\.?|(?!)))(?P<minute>[0-5]\d)(?:(?::|(?(date)\.?|(?!)))(?P<second>[0-5]\d(?:[.,]\d+)?))?
            | (?=[ ]?[ap]\.?m))
        (?:[ ]?(?P<half>[ap])\.?m\b\.?)?
        [ ]?(?P<zone>(?:utc|gmt)?[ ]?[-+][ ]?\d{{1,2}}(?::?\d\d)?|[a-z]{{1,4}}|[a-z]+/[a-z_]+)?
    )?""",
    re.I | re.X,
)


@dataclass(frozen=True)
class Moment:
    """A date, a clock time or both. The date stays text, since only a whole column shows its order."""

    date: str
    clock_minutes: float | None
    zone: str


def moment_in(cell: str) -> Moment | None:
    found = _MOMENT.fullmatch(cell)
    if not found or not (found["date"] or found["hour"]):
        return None
    if not found["hour"]:
        return Moment(found["date"], None, "")
    hour = int(found["hour"])
    if found["half"] and hour <= 12:
        hour = hour % 12 + (12 if found["half"].lower() == "p" else 0)
    minutes = hour * 60 + int(found["minute"] or 0) + float((found["second"] or "0").replace(",", ".")) / 60
    return Moment(found["date"] or "", minutes, (found["zone"] or "").upper().replace(" ", ""))


def without_percent_sign(cell: str) -> str:
    return cell.removesuffix("%").strip()


def is_number(cell: str) -> bool:
    """With either decimal mark, thousands separators or a per cent sign."""
    return bool(_NUMBER.fullmatch(without_percent_sign(cell)))


def is_duration(cell: str) -> bool:
    """Such as `15 min`, or `0 days 01:00:00` from pandas."""
    return bool(_DURATION.fullmatch(cell))


def is_gap(cell: str) -> bool:
    """What programs and people write where a value is missing."""
    return bool(_GAP.fullmatch(cell))


def is_data(cell: str) -> bool:
    return is_number(cell) or is_duration(cell) or moment_in(cell) is not None
