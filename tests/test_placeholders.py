"""Coordinates that only stand for "not known" send no crew across the continent."""

import random
from pathlib import Path

import pytest

from feeders import STIFF
from restorsim.network.topology.travel import Distances
from restorsim.plant.model import Model
from restorsim.scenario.feeder_spec import load_feeder


def chain(places, km=0.5):
    """A line of buses n0, n1 and so on, at these places."""
    text = [f"New Circuit.chain bus1=n0 {STIFF}", f"New Load.end bus1=n{len(places) - 1} kV=12.47 kW=10"]
    lengths = km if isinstance(km, list) else [km] * (len(places) - 1)
    text += [f"New Line.l{at} bus1=n{at} bus2=n{at + 1} length={one} units=km" for at, one in enumerate(lengths)]
    text += ["Set VoltageBases=[12.47]", "CalcVoltageBases", "BusCoords xy.csv"]
    Path("xy.csv").write_text("".join(f"n{at},{x},{y}\n" for at, (x, y) in enumerate(places)))
    Path("chain.dss").write_text("\n".join(text))
    return Model(load_feeder("chain.dss"))


def unplaced(model):
    return {bus.name for bus in model.network.buses if bus.xy is None}


@pytest.mark.parametrize("seed", range(12))
def test_placeholders_are_dropped_with_a_note(seed):
    chance = random.Random(seed)
    east, north, step = chance.choice([(1.66e6, 1.227e7, 1640), (-93.6, 42.0, 0.006), (4.5e5, 5.4e6, 500)])
    places = [(east + step * at, north) for at in range(14)]
    lost = chance.sample(range(1, 13), chance.randint(1, 3))
    for at in lost:
        places[at] = chance.choice([(0, 0), (0, 0), (-9999, -9999)])
    model = chain(places)
    assert unplaced(model) == {f"n{at}" for at in lost}
    assert any("placeholders" in note and f"n{min(lost)}" in note for note in model.notes)
    assert Distances(model.network).km("n0", "n13") == pytest.approx(6.5, rel=0.02)


def test_most_buses_may_be_at_the_placeholder():
    assert unplaced(chain([(900, 900), (901, 900), *[(0, 0)] * 3])) == {"n2", "n3", "n4"}


def test_the_origin_can_be_a_real_place():
    assert not unplaced(chain([(0, 0), (1, 0), (2, 0), (2, 1)]))
    assert not unplaced(chain([(0, 0), (40, 0), (41, 0), (42, 0), (43, 0)], km=[40, 1, 1, 1]))


@pytest.mark.parametrize("master", ["34Bus/ieee34Mod1.dss", "37Bus/ieee37.dss", "13Bus/IEEE13Nodeckt.dss"])
def test_published_drawings_keep_their_coordinates(public, master):
    assert not [note for note in Model(load_feeder(public / master)).notes if "placeholders" in note]
