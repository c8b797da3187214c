"""Reading a network that pandapower has saved as JSON, without importing any module that the file names.

pandapower's own reader imports the module of each object in a file, so it is given only those that hold plain data.
"""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

import pandapower

from restorsim.errors import InputError, InputProblem

_CLASSES_OF_JSON_TEXT = ("pandapowerNet", "DataFrame", "Series")
_DATA_MODULES = (
    *("pandapower.auxiliary", "builtins", "numpy", "pandas", "pandas.core.frame", "pandas.core.series"),
    *(f"pandas.core.indexes.{kind}" for kind in ("base", "range", "numeric", "multi", "datetimes")),
)
_UNUSED_PACKAGES = ("pandapower", "networkx", "shapely", "geopandas")
"""Their objects are curves, graphs and drawings. No power flow that is carried over needs one."""
_TABLES_OF_OBJECTS = {
    "controller": "Controllers are left out, as in pandapower's own power flow, so taps and set points stay as saved",
    "protection": "Protection devices are left out, and only a switch of type CB trips",
    "characteristic": "",
    "output_writer": "",
}
"""Each with its note. They may hold the user's own classes, so they are dropped unread."""


def read_net(text: str, path: Path) -> tuple[Any, list[str]]:
    """The network, and notes on what was left out."""
    sieve = _Sieve(path)
    try:
        net = pandapower.from_json_string(json.dumps(sieve.data_in(json.loads(text))), convert=True)
        if not isinstance(net, pandapower.pandapowerNet):
            raise ValueError("it holds something else")
    except InputError:
        raise
    except Exception as error:
        reason = f"is not a network that pandapower can read ({error})"
        raise InputError(InputProblem(file=str(path), reason=reason, fix="Save one with pandapower.to_json.")) from None
    return net, sieve.notes


class _Sieve:
    def __init__(self, path: Path) -> None:
        self._path = path
        self.notes: list[str] = []

    def data_in(self, value: Any) -> Any:
        if isinstance(value, list):
            return [self.data_in(item) for item in value]
        if not isinstance(value, dict):
            return value
        if "_module" in value and "_class" in value:
            return self._object(value)
        return self._members(value)

    def _members(self, members: dict[str, Any]) -> dict[str, Any]:
        kept = {}
        for key, value in members.items():
            if key in _TABLES_OF_OBJECTS and isinstance(value, dict) and value.get("_class") == "DataFrame":
                self._note_dropped(key, json.loads(value["_object"]))
            elif (data := self.data_in(value)) is not None or value is None:
                kept[key] = data
        return kept

    def _object(self, saved: dict[str, Any]) -> dict[str, Any] | None:
        module = saved["_module"]
        if module in _DATA_MODULES and saved["_class"] != "function":
            kept = self._members(saved)
            # A table is JSON inside a string, and its cells may be objects again.
            if saved["_class"] in _CLASSES_OF_JSON_TEXT and isinstance(saved.get("_object"), str):
                kept["_object"] = json.dumps(self.data_in(json.loads(saved["_object"])))
            return kept
        if str(module).partition(".")[0] in _UNUSED_PACKAGES:
            return None
        reason = "is a Python object and no part of a network. RestorSim imports no module that a file names"
        fix = "Take it out of the network, and save that again."
        raise InputError(
            InputProblem(file=str(self._path), value=f"{module}.{saved['_class']}", reason=reason, fix=fix)
        )

    def _note_dropped(self, kind: str, table: dict[str, Any]) -> None:
        rows = [dict(zip(table["columns"], row, strict=True)) for row in table.get("data", ())]
        count = sum(bool(row.get("in_service", True)) for row in rows)
        if count and _TABLES_OF_OBJECTS[kind]:
            self.notes.append(f"{_TABLES_OF_OBJECTS[kind]}: {count} in service.")
