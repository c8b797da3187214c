"""The columns that a table may have, and what the cells of each may hold."""

from __future__ import annotations

import re
from typing import Any, get_args

from restorsim.errors import suggest
from restorsim.scenario.keys.feeder_keys import Control, SwitchKind
from restorsim.scenario.keys.quantities import MAX_MINUTES, Number

NAMING = ("element", "linecode")
OF_LOADS = ("customers", "sector", "priority", "sheddable")
OF_EQUIPMENT = ("kind", "control", "underground", "rating_amps")
RATES = ("failures_per_year", "failures_per_km_year")
COLUMNS = (*NAMING, *OF_LOADS, *OF_EQUIPMENT, "pickup_amps", *RATES, "repair_minutes")

NUMBERS = {
    "customers": Number(high=1e9),
    "priority": Number(high=1e6),
    "rating_amps": Number(above_low=True),
    "pickup_amps": Number(above_low=True),
    "failures_per_year": Number(high=1e9),
    "failures_per_km_year": Number(high=1e9),
    "repair_minutes": Number(high=MAX_MINUTES, above_low=True),
}
_YES = ("yes", "y", "true", "t", "1", "x", "ja", "wahr", "oui", "vrai", "si", "sí", "verdadero")
_NO = ("no", "n", "false", "f", "0", "nein", "falsch", "non", "faux", "falso")
_CHOICES = {"kind": get_args(SwitchKind), "control": get_args(Control)}
_REMARKS = re.compile(r"#.*|(note|comment|remark|description)s?", re.I)
_SPELLINGS = {name.replace("_", ""): name for name in COLUMNS}


def column_named(header: str) -> str:
    """In any letter case, and with any spaces or punctuation, as in "Repair (minutes)". Empty if it is none of ours."""
    return (
        "" if is_for_remarks(header) else _SPELLINGS.get(re.sub(r"[\W_]", "", header.lower().replace("/", "per")), "")
    )


def is_for_remarks(header: str) -> bool:
    """`# customers` is more likely a number of customers than a column that is to be passed over."""
    return bool(_REMARKS.fullmatch(header)) and header.lower().lstrip("# ") != "customers"


def word_in(column: str, text: str) -> Any:
    """The value of a cell in a column that holds no numbers. A ValueError gives the reason and the fix."""
    word = text.lower()
    if column == "sector":
        return text
    if column in _CHOICES:
        if word not in _CHOICES[column]:
            raise ValueError(f"is not one of the choices. {suggest(word, _CHOICES[column])}")
        return word
    word = re.sub(r"(?<=^[01])[.,]0+$", "", word)
    if word not in (*_YES, *_NO):
        raise ValueError("is not a truth value. Write yes or no.")
    return word in _YES
