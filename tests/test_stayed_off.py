"""The report's table of load that stayed off names each such load once, under its own block's reason."""

import random

import pytest

import restorsim
from restorsim.plant.model import Model
from restorsim.reports.stayed_off import stayed_off
from restorsim.scenario.feeder_spec import load_feeder


@pytest.mark.parametrize("seed", range(3))
def test_the_named_loads_add_up_to_each_rows_kw(seed):
    draw = random.Random(seed)
    network = Model(load_feeder("ieee123")).network
    lines = draw.sample([one.name for one in network.branches if one.name.lower().startswith("line.l")], 3)
    faults = [{"element": line, **draw.choice([{}, {"isolate": "element"}])} for line in lines]
    faults[0]["repair_minutes"] = 5
    run = restorsim.run({"feeder": "ieee123", "faults": faults, "steps": 2}, strategy="greedy")
    rows = stayed_off(run, network)
    names = [name for row in rows for name in row.loads]
    assert rows and len(names) == len(set(names))
    for row in rows:
        assert sum(network.load_kw[network.load_index[name]] for name in row.loads) == pytest.approx(row.kw)
