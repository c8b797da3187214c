"""The lines of a printed order that hand a section over for planned work."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from restorsim.errors import some_of
from restorsim.network.data.elements import Flags
from restorsim.network.topology.network import Network
from restorsim.records.order.entries import Entry, whole_actions
from restorsim.records.order.happenings import Work
from restorsim.records.run import Run
from restorsim.records.wording import kw, listed


def start_of(run: Run, network: Network, work: Work) -> Iterator[Entry]:
    """They come after the operations of their minute, which may complete a transfer."""

    def line(text: str, purpose: str, is_check: bool = False) -> Entry:
        return Entry(work.step, work.from_minutes, text, purpose, "field" if is_check else "", is_check=is_check)

    for point in _already_open(run, work):
        yield line(f"Check open {point}", f"A point of isolation for work on {work.element}", is_check=True)
    if generation := _generation_in(run, network, section_of(network, work)):
        purpose = f"It lies inside the points of isolation, and could feed the section: {generation}"
        yield line("Check that DER is disconnected", purpose, is_check=True)
    off_kw = work.cut_off_kw - _back_at_once_kw(run, work)
    off = f"{kw(off_kw)} is off" if round(off_kw, 1) else "no load is cut off"
    yield line(f"Work begins on {work.element}", f"It is {work.isolation}, and {off}")


def section_of(network: Network, work: Work) -> Flags:
    """The buses inside its points of isolation."""
    area = network.area_of_bus({*work.points_of_isolation, *network.formers} & network.branch.keys())
    ends = list(network.branch[work.element].buses)
    if work.element in work.points_of_isolation:
        ends = [bus for bus in ends if area[bus] != area[network.wiring.grid_bus]]
    return np.isin(area[:-1], area[ends])


def _already_open(run: Run, work: Work) -> list[str]:
    actions = whole_actions(run)
    opened = actions["element"][
        (actions["minutes"] == work.from_minutes) & (actions["fault"] == work.element) & (actions["action"] == "open")
    ]
    return [point for point in work.points_of_isolation if point and point not in set(opened)]


def _generation_in(run: Run, network: Network, section: Flags) -> str:
    names = [der.name for der in network.ders if section[der.bus] and der.name not in network.standby_generators]
    names += [unit.name for unit in network.resources if unit.kind == "generator" and section[unit.bus]]
    loads = [load for load in network.loads if section[load.bus]]
    names += [load.name for load in loads if load.kw < 0]
    if loads and run.scenario.get("btm_der"):
        names.append(f"any behind the meters of {some_of([load.name for load in loads])}")
    return listed(names)


def _back_at_once_kw(run: Run, work: Work) -> float:
    """Of the load that the isolation cut off, what had supply again within that minute."""
    outages = run.outages
    is_own = outages["load"].isin(run.not_moved["load"][run.not_moved["element"] == work.element])
    is_at_once = (outages["from_minutes"] == work.from_minutes) & (outages["to_minutes"] == work.from_minutes)
    is_back = outages["restored"].astype(bool) & (outages["cause"] != "curtailed")
    return float(outages[is_own & is_at_once & is_back].drop_duplicates("load")["kw"].sum())
