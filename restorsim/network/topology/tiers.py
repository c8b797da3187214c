"""The depth of a chain of load transfers."""

from __future__ import annotations

from collections.abc import Collection

Transfer = tuple[int, int]
"""Live load moved from one bank to another, as in `Supply.bank`."""


def tier(transfers: Collection[Transfer]) -> int:
    """One for the pickup itself, and one more for each hop of the longest chain of transfers from bank to bank."""

    def longest(chain: tuple[int, ...]) -> int:
        onward = (longest((*chain, to)) for start, to in transfers if start == chain[-1] and to not in chain)
        return max(onward, default=len(chain))

    return max((max(2, longest((start,))) for start, _ in transfers), default=1)
