"""What must be known before an instruction is carried out, beside its purpose."""

from __future__ import annotations

from collections.abc import Sequence

from restorsim.records.order.entries import Entry
from restorsim.records.run import Run
from restorsim.records.tables import NOTHING_IS_PAST


def add_remarks(run: Run, entries: Sequence[Entry]) -> None:
    """`entries` are those of the rows of actions.csv."""
    _say_what_has_stuck(entries)
    for entry in entries:
        is_news = entry.number or entry.action.limits != NOTHING_IS_PAST
        if entry.action.limits and is_news:
            entry.remark(f"After it, {entry.action.limits}")
    _say_why_limits_were_accepted(run, entries)


def _say_what_has_stuck(entries: Sequence[Entry]) -> None:
    stuck_at_minutes: dict[str, float] = {}
    for entry in entries:
        element = entry.action.element
        if entry.status == "failed":
            stuck_at_minutes.setdefault(element, entry.minutes)
        elif entry.number and element in stuck_at_minutes:
            stuck = f"It stuck at minute {stuck_at_minutes[element]:g}"
            entry.remark(f"{stuck}, and the order assumes that staff can operate it on site")


def _say_why_limits_were_accepted(run: Run, entries: Sequence[Entry]) -> None:
    """The event's detail reads "commands: what the strategy expected; why it went ahead"."""
    step_minutes = run.scenario["step_minutes"]
    for note in run.events[run.events["event"] == "limit_accepted"].itertuples():
        of_its_step = (one for one in entries if note.minutes <= one.minutes < note.minutes + step_minutes)
        own = [one for one in of_its_step if one.number and one.by == "controller"]
        expected, _, why = note.detail.partition(": ")[2].rpartition("; ")
        passing = [one for one in own if one.action.limits not in ("", NOTHING_IS_PAST)]
        for entry in passing:
            entry.remark(f"The strategy accepts this: {why}")
        if own and not passing:
            own[-1].remark(f"The strategy accepts that {expected}: {why}")
