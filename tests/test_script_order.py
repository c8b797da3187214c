"""What a script's own commands and options leave behind: voltage bases, taps, and notes on what is not followed."""

from pathlib import Path

import numpy as np
import pytest

import plain_opendss
import restorsim
from feeders import two_feeders
from restorsim.plant.model import Model
from restorsim.plant.opendss.engine import borrow_engine
from restorsim.plant.reading.option_lists import CLEANER_OPTIONS, HARMLESS_OPTIONS, NOTED_OPTIONS, PLAYED_OPTIONS
from restorsim.scenario.feeder_spec import load_feeder

BODY = """New Line.head bus1=s bus2=a switch=yes
New Line.main bus1=a bus2=b r1=0.4 x1=0.35 length=5 units=km
New Transformer.r buses=[b c] kVs=[11 11] kVAs=[5000 5000] xhl=0.1
New RegControl.r transformer=r winding=2 vreg=120 band=4 ptratio=52.9
New Load.c bus1=c kV=11 kW=1200 pf=0.95
"""
CIRCUIT = "New Circuit.test basekV=11 bus1=s"
FIFTY_HERTZ = "Set DefaultBaseFrequency=50"
BASES = "Set VoltageBases=[10.5 11 0.4]\nCalcVoltageBases"


def written(*parts):
    Path("model.dss").write_text("\n".join(parts))
    return str(Path("model.dss").resolve())


def bases_kv(master):
    return Model(load_feeder(master)).network.base_ll_kv.tolist()


@pytest.mark.parametrize("ending", ["", "Solve"])
def test_a_frequency_that_is_set_late_gives_the_healthy_case_of_one_set_in_time(ending):
    late = restorsim.inspect(written(CIRCUIT, FIFTY_HERTZ, BODY, BASES, ending, "Edit Load.c kW=1100")).summary
    right = restorsim.inspect(written(FIFTY_HERTZ, CIRCUIT, BODY, BASES, ending, "Edit Load.c kW=1100")).summary
    for key in ("min_voltage_pu", "max_voltage_pu"):
        assert late[key] == pytest.approx(right[key], abs=1e-4)
    assert sum("Hz" in note for note in late["assumptions"]) == 1


@pytest.mark.parametrize(
    ("before", "after"),
    [
        ("Open Line.head 1", "Close Line.head 1"),
        ("Edit Vsource.source pu=0", "Edit Vsource.source pu=1"),
        ("Edit Vsource.source frequency=50", "Edit Vsource.source frequency=60"),
    ],
)
def test_a_base_that_was_worked_out_at_zero_volts_follows_the_windings(before, after):
    assert bases_kv(written(CIRCUIT, BODY, before, BASES, after)) == pytest.approx([11] * 4)


@pytest.mark.parametrize("ending", ["", "Solve\nEdit Load.c kW=1100"])
def test_a_node_that_is_added_after_a_solve_does_not_start_from_what_lay_in_memory(ending):
    late = "New Transformer.late buses=[c d] kVs=[11 0.777] kVAs=[500 500]"
    master = written(FIFTY_HERTZ, CIRCUIT, BODY, BASES, "Solve", late, ending)
    run = restorsim.run({"feeder": master, "faults": ["Line.main"], "steps": 1}, strategy="none")
    model = run.save("out") / "model"
    dss = plain_opendss.engine()
    script = (model / "master.dss").read_text().splitlines() + (model / "setup.dss").read_text().splitlines()[1:]
    second_solve = [at for at, line in enumerate([*script, "Solve"]) if line == "Solve"][1]
    dss.Text.Commands(script[:second_solve])
    dss.Solution.BuildYMatrix(2, True)
    starting_volts = np.abs(np.array(dss.Circuit.YNodeVArray()).view(complex))
    assert starting_volts[-3:] == pytest.approx(777 / 3**0.5, rel=0.05)
    assert not [note for note in restorsim.inspect(model / "master.dss").summary["assumptions"] if "direct" in note]


def test_a_base_that_was_worked_out_with_supply_or_set_by_hand_is_kept():
    assert bases_kv(written(f"{CIRCUIT} pu=0.96", BODY, BASES)) == pytest.approx([10.5] * 4)
    by_hand = "Close Line.head 1\nSetkVBase bus=c kVLL=11.4"
    assert bases_kv(written(CIRCUIT, BODY, "Open Line.head 1", BASES, by_hand)) == pytest.approx([11, 11, 11, 11.4])


def test_each_option_of_the_engine_is_in_one_list():
    lists = [PLAYED_OPTIONS, CLEANER_OPTIONS, HARMLESS_OPTIONS, *NOTED_OPTIONS.values()]
    with borrow_engine() as engine:
        options = [engine.Executive.Option(index + 1).lower() for index in range(engine.Executive.NumOptions())]
    assert sorted(name for names in lists for name in names) == sorted(options)


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("Set hour=18", "start_hour: set hour"),
        ("Set NormVmin=0.9", "scenario's are: set normvminpu"),
        ("Reduce", "reduce"),
    ],
)
def test_what_changes_a_study_but_is_not_followed_is_noted(command, words):
    assert not Model(load_feeder(two_feeders("Set MarkSwitches=yes\nShow Voltages"))).notes
    assert [words in note for note in Model(load_feeder(two_feeders(command))).notes] == [True]
