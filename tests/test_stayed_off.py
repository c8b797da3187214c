"""The report and the terminal name each load that stayed off once, under its own block's reason."""

import random

import pytest

import restorsim
from feeders import account_of, study
from restorsim.plant.model import Model
from restorsim.records.stayed_off import stayed_off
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


def test_the_terminal_gives_the_names_and_customers_of_the_load_that_is_still_off():
    loads = {"customers": {"a2": 30, "a3": 12}}
    run = restorsim.run(study(kw=(100, 50, 70, 100), loads=loads, steps=1), strategy="none")
    (why,) = set(run.unserved["detail"])
    assert f"Still off:\n  120 kW and 42 customers (Load.a3, Load.a2) in blocks a2, a3: {why}\n" in account_of(run)
