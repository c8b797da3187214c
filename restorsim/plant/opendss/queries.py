"""Small helpers for asking OpenDSS about its elements."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from restorsim.network.data.elements import Complexes, Floats, Leg
from restorsim.plant.opendss.engine import Engine


class Speller:
    """Gives back the letter case that OpenDSS takes out of element names."""

    def __init__(self, engine: Engine, spellings: Mapping[str, str]) -> None:
        self._kinds = {kind.lower(): kind for kind in engine.Basic.Classes()}
        self._spellings = dict(spellings)

    def learn(self, full_name: str) -> None:
        self._spellings[full_name.lower()] = full_name.partition(".")[2]

    def __call__(self, full_name: str) -> str:
        kind, _, name = full_name.partition(".")
        return f"{self._kinds.get(kind.lower(), kind)}.{self._spellings.get(full_name.lower(), name)}"


def each(collection: Any) -> Iterator[str]:
    """Make each element of a class active in turn, disabled ones included, and yield its short name."""
    for index in range(collection.Count()):
        collection.Idx(index + 1)
        yield collection.Name()


def enabled_of(engine: Engine, kind: str) -> Iterator[str]:
    """Make each enabled element of any class active in turn, and yield its full name."""
    engine.Circuit.SetActiveClass(kind)
    if engine.ActiveClass.Count():
        for name in engine.ActiveClass.AllNames():
            engine.ActiveClass.Name(name)
            if engine.CktElement.Enabled():
                yield f"{kind}.{name}"
            engine.Circuit.SetActiveClass(kind)


def property_of(engine: Engine, name: str) -> str:
    """A property of the active element, as text."""
    return str(engine.Properties.Value(name))


def number_of(engine: Engine, name: str) -> float:
    """A property of the active element that is one number."""
    return float(property_of(engine, name))


def option_of(engine: Engine, name: str) -> str:
    """An option of the `Set` command, as text."""
    engine.Text.Command(f"Get {name}")
    return str(engine.Text.Result())


def stated_properties(engine: Engine) -> dict[str, Any]:
    """The properties of the active element that were set, by any command, in order and by lower-case name.

    OpenDSS drops one that a later one replaces, as `kvar` does `pf`, and lists some under another name, as `XHL` under
    `X12`. It adds a few that it sets itself: a line's sequence impedances, and the ratings that come with a line code.
    """
    stated = json.loads(engine.Element.ToJSON(), strict=False)
    return {name.lower(): value for name, value in stated.items() if name != "Name"}


def step_siemens(engine: Engine) -> Floats:
    """The susceptance of one leg of each step of the active capacitor, with any filter reactor.

    Its kvar is not kept up when it is given in other ways, and its admittance holds only the steps that are in.
    """
    microfarads, r_ohms, x_ohms = (np.array(numbers_in(property_of(engine, key))) for key in ("Cuf", "R", "XL"))
    siemens = 2j * np.pi * engine.Solution.Frequency() * microfarads * 1e-6
    # The reactor of a delta bank is in its leads.
    filter_ohms = (r_ohms + 1j * x_ohms) * (3 if property_of(engine, "Conn").lower() == "delta" else 1)
    return np.asarray((siemens / (1 + siemens * filter_ohms)).imag, dtype=float)


def numbers_in(text: str) -> list[float]:
    """The numbers of a property that is a list."""
    return [float(number) for number in re.findall(r"[-+.\deE]+", text)]


def tap_of(engine: Engine, transformer: str, winding: int) -> float:
    """The ratio of a winding, counted from 0, of a transformer or an autotransformer."""
    engine.Circuit.SetActiveElement(transformer)
    return numbers_in(property_of(engine, "Taps"))[winding]


def power_scale_of(engine: Engine) -> int:
    """The one phase of a positive-sequence model stands for three."""
    return 3 if int(engine.Settings.CktModel()) else 1


def fixed_load_scale(engine: Engine) -> float:
    """What a load that we add draws for each kW that it is given. `status=fixed` escapes LoadMult, but not growth."""
    year = engine.Solution.Year()
    return power_scale_of(engine) * (float((1 + engine.Solution.PctGrowth() / 100) ** (year - 1)) if year else 1.0)


def bus_of(terminal: str) -> str:
    return terminal.partition(".")[0].lower()


def is_in_series(engine: Engine) -> bool:
    """Whether the active element joins different buses."""
    return len({bus_of(terminal) for terminal in engine.CktElement.BusNames()}) > 1


def node_numbers_of(engine: Engine, bus: str) -> list[int]:
    engine.Circuit.SetActiveBus(bus)
    return [int(number) for number in engine.Bus.Nodes()]


def as_complex(pairs: Any) -> Complexes:
    """OpenDSS's alternating real and imaginary parts."""
    return np.array(pairs, dtype=float).view(complex)


def base_ll_kv(engine: Engine, bus: str) -> float:
    engine.Circuit.SetActiveBus(bus)
    return float(engine.Bus.kVBase()) * 3**0.5


def legs_of(nodes: tuple[int, ...], phases: int, is_delta: bool) -> tuple[Leg, ...]:
    """The legs of a winding or a load with these nodes at its terminal."""
    if is_delta and phases > 1:
        corners = nodes[:3]
        return tuple((corners[phase], corners[(phase + 1) % len(corners)]) for phase in range(phases))
    return tuple((node, nodes[phases]) for node in nodes[:phases])
