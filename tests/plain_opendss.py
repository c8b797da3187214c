"""A fresh OpenDSS that RestorSim has never touched."""

from functools import cache

import numpy as np
import opendssdirect


@cache
def engine():
    opendssdirect.Basic.AllowChangeDir(False)
    return opendssdirect.NewContext()


def solved(master, *commands):
    dss = engine()
    dss.Text.Commands(["Clear", "Set DefaultBaseFrequency=60", f'Redirect "{master}"', "Set MaxIterations=100"])
    dss.Text.Commands(["Set MaxControlIter=100", *commands, "Solve"])
    return dss


def voltages(dss):
    return dict(zip(dss.Circuit.AllNodeNames(), dss.Circuit.AllBusMagPu(), strict=True))


def drawn_kw(dss, *collections):
    return sum(dss.CktElement.TotalPowers()[0] for collection in collections for _ in collection)


def replay(folder):
    """Yield the engine after each step of a run's replay, which is fed to it one line at a time."""
    dss = engine()
    for line in (folder / "replay.dss").read_text(encoding="utf-8").splitlines():
        dss.Text.Command(line.replace("Redirect model/setup.dss", f'Redirect "{folder.resolve()}/model/setup.dss"'))
        if line == "Solve":
            assert dss.Solution.Converged()
            yield dss


def primary_voltages(dss):
    found = []
    for bus in dss.Circuit.AllBusNames():
        dss.Circuit.SetActiveBus(bus)
        if dss.Bus.kVBase() * 3**0.5 > 1:
            found += [pu for node, pu in zip(dss.Bus.Nodes(), dss.Bus.puVmagAngle()[::2], strict=True) if node <= 3]
    return np.array([pu for pu in found if pu > 0.5])
