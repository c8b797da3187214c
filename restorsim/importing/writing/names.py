"""Names that OpenDSS can take, and can tell apart."""

from __future__ import annotations

import re
from typing import Any

_CLASSES = {
    "bus": "bus",
    "Line": "line switch",
    "Transformer": "trafo",
    "Load": "load asymmetric_load",
    "Generator": "sgen gen asymmetric_sgen",
    "Storage": "storage",
}
_MOST_BYTES = 200
"""OpenDSS cuts a name at 255 bytes. The rest is room for what tells two names apart."""


class Names:
    def __init__(self, net: Any) -> None:
        given = [
            (kind, name) for kind, tables in _CLASSES.items() for one in tables.split() for name in net[one]["name"]
        ]
        self._as_given = {(kind, name.lower()) for kind, name in given}
        self._made_plain = {(kind, _plain(name).lower()) for kind, name in given}
        self._taken: set[tuple[str, str]] = set()
        self.repeated: list[str] = []

    def take(self, kind: str, given: str, fallback: object) -> str:
        """No element gets a name that belongs to another. OpenDSS ignores letter case."""
        plain = _plain(given)
        name = plain or str(fallback)
        while self._is_anothers(kind, name, given):
            name += f"_{fallback}"
        if plain not in ("", name):
            self.repeated.append(f"{given} as {name}")
        self._taken.add((kind, name.lower()))
        return name

    def _is_anothers(self, kind: str, name: str, given: str) -> bool:
        """A name belongs first to an element that was given just that, and then to one whose name becomes it."""
        key = (kind, name.lower())
        if key in self._taken:
            return True
        if name.lower() == given.lower():
            return False
        return key in (self._as_given if name == _plain(given) else self._made_plain)


def _plain(given: str) -> str:
    """OpenDSS takes no spaces, dots or quotes in a name."""
    name = re.sub(r"[^\w-]+", "_", given).strip("_")
    # Python and OpenDSS put these two letters into lower case differently, so that is done here for both.
    if "İ" in name or "Σ" in name:
        name = name.lower()
    return name.encode()[:_MOST_BYTES].decode(errors="ignore")
