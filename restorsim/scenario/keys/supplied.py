"""Keys that take a built-in name or a user's own class."""

from __future__ import annotations

import re
from collections.abc import Collection
from typing import Any

from pydantic import PlainValidator, WithJsonSchema

from restorsim.errors import suggest

DECIDE = "decide(observation)"
"""The method that a controller has."""
ASSIGN = "assign(board)"
"""The method that a dispatcher has."""


class Supplied(str):
    """The name of a class or an object that was handed over in Python, which it carries along."""

    own: Any

    @classmethod
    def of(cls, own: Any) -> Supplied:
        own_class = own if isinstance(own, type) else type(own)
        name = cls(f"{own_class.__module__}:{own_class.__name__}")
        name.own = own
        return name

    def __deepcopy__(self, memo: Any) -> Supplied:
        return self


def name_or_class(known: Collection[str], noun: str, method: str) -> tuple[PlainValidator, WithJsonSchema]:
    """The annotations of such a key."""

    def check(written: Any) -> str:
        attribute = method.partition("(")[0]
        if not isinstance(written, str) and (isinstance(written, type) or hasattr(written, attribute)):
            written = Supplied.of(written)
        if isinstance(written, Supplied):
            if not callable(getattr(written.own, attribute, None)):
                raise ValueError(f"has no {method} method. Add one.")
            return written
        name = str(written).strip()
        if name.lower() in known:
            return name.lower()
        if re.fullmatch(r".+:\w+", name):
            return name
        raise ValueError(f"is not a {noun}. {suggest(name, known)}")

    forms = {"anyOf": [{"enum": list(known)}, {"type": "string", "pattern": r".+:\w+$"}]}
    return PlainValidator(check), WithJsonSchema(forms)
