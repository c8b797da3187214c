"""The warnings that single runs gave, told once for a whole campaign or study."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

_MOST_NOTES = 5


def run_notes(warnings_by_run: Sequence[Sequence[str]]) -> list[str]:
    """The commonest first, each with the number of runs that gave it."""
    runs = len(warnings_by_run)
    counts = Counter(warning for warnings in warnings_by_run for warning in warnings)
    notes = [f"In {count:,} of {runs:,} runs: {warning}" for warning, count in counts.most_common(_MOST_NOTES)]
    if len(counts) > _MOST_NOTES:
        notes.append(f"Runs gave {len(counts):,} different notes in all. Replay a run to see its own.")
    return notes
