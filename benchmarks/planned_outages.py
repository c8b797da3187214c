"""A planned outage of each section of three feeders, in `utility` practice: is any load outside it interrupted?

Load is counted as movable if the graph of lines still joins it to a source, with every tie closed.
"""

from __future__ import annotations

import argparse
import tempfile
from pathlib import Path

import networkx as nx
import pandapower
import pandapower.networks

import restorsim
from measure import show, show_machine
from restorsim.network.topology.network import Network
from restorsim.plant.model import Model
from restorsim.scenario.loading import load_scenario
from restorsim.scenario.opening import open_document

TUTORIAL = Path(__file__).resolve().parents[1] / "docs" / "example" / "Master.dss"


def oberrhein(folder: str) -> str:
    path = str(Path(folder) / "mv_oberrhein.json")
    pandapower.to_json(pandapower.networks.mv_oberrhein(), path)
    return path


def network_of(keys: dict) -> Network:
    return Model(load_scenario(open_document(keys | {"faults": ["Vsource.source"]}, "scenario")).feeder).network


def sections(network: Network) -> dict[int, str]:
    """By block, a line in it."""
    lines = (one for one in network.branches if one.kind == "line" and not one.is_switch)
    return {int(network.blocks().of_bus[line.buses[0]]): line.name for line in lines}


def movable_loads(network: Network, block: int) -> set[str]:
    graph = nx.Graph()
    for branch in network.branches:
        ends = ["grid", *branch.buses] if branch.kind == "source" else branch.buses
        nx.add_path(graph, ends)
    graph.remove_nodes_from(bus for bus in range(len(network.buses)) if network.blocks().of_bus[bus] == block)
    joined = nx.node_connected_component(graph, "grid")
    return {load.name for load in network.loads if load.bus in joined}


def play_each_section(name: str, keys: dict, every: int) -> None:
    network = network_of(keys)
    chosen = list(sections(network).items())[::every]
    failed = 0
    for block, line in chosen:
        work = {"practice": "utility", "planned_outages": [{"element": line, "at_minutes": 120, "minutes": 240}]}
        run = restorsim.run(keys | work)
        outages = run.outages[run.outages.load.isin(movable_loads(network, block))]
        if len(outages) or run.summary["violations"] or run.summary["unserved_kw"]:
            failed += 1
            why = {
                *run.not_moved.query("cause != 'planned'").detail,
                *run.events.query("event == 'opened_first'").detail,
            }
            kw_by_cause = outages.groupby("cause").kw.sum().round().to_dict()
            print(f"  {line}: {kw_by_cause} kW, {run.summary['violations']} violations; {sorted(why)[:2]}", flush=True)
    show(f"{name}: of {len(chosen)} sections, those that interrupt other load", failed, "")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--every", type=int, default=1, help="play only every so many sections")
    parser.add_argument("--only", nargs="*", default=["tutorial", "rbts-bus4", "mv_oberrhein"])
    options = parser.parse_args()
    show_machine()
    with tempfile.TemporaryDirectory() as scratch:
        feeders = {
            "tutorial": {"feeder": str(TUTORIAL)},
            "rbts-bus4": {"feeder": "rbts-bus4", "network": {"switches": "Dis*", "fuses": "Lat*"}},
            "mv_oberrhein": {"feeder": oberrhein(scratch)},
        }
        for feeder in options.only:
            play_each_section(feeder, feeders[feeder], options.every)
