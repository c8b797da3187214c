"""What a model costs of a step's effort before its first iteration, whichever proposer hands it to HiGHS."""

from __future__ import annotations

_WORK_PER_SOLVE = 2500
"""The effort charged for building and starting any model, so that many tiny solves are not free."""
_WORK_PER_ENTRY = 5
"""The effort charged for each entry of the matrix, since building and presolving grow with their number."""


def work_to_start(matrix_entries: int) -> int:
    return _WORK_PER_SOLVE + _WORK_PER_ENTRY * matrix_entries
