"""A year's figures for each load, and for each feeder."""

from __future__ import annotations

import numpy as np
import pandas as pd

from restorsim.network.data.elements import Floats
from restorsim.network.topology.feeder_heads import FeederHeads
from restorsim.reliability.annual import MINUTES_PER_YEAR, Year

CEMI_COUNTS = (2, 3, 4, 5)


def load_points(year: Year) -> pd.DataFrame:
    network = year.network
    buses = [network.buses[load.bus] for load in network.loads]
    places = np.array([bus.xy or (np.nan, np.nan) for bus in buses], dtype=float).reshape(-1, 2)
    return pd.DataFrame(
        {
            "load": list(network.load_index),
            "kw": network.load_kw,
            "customers": year.customers,
            "failures_per_year": year.by_load[0],
            "outage_minutes_per_year": year.by_load[1],
            "interruption_cost": year.cost_by_load,
            "bus": [bus.name for bus in buses],
            "feeder_head": FeederHeads(network).of_load,
            "x": places[:, 0],
            "y": places[:, 1],
        }
    )


def feeders(year: Year, points: pd.DataFrame) -> pd.DataFrame:
    """`points` are the year's `load_points`."""
    chances = _chances_of_at_least(year)
    for_a_customer = {
        "saifi": year.by_load[0],
        "saidi_minutes": year.by_load[1],
        "maifi": year.momentary_by_load,
        **{f"cemi_{count}": chances[count] for count in CEMI_COUNTS},
    }
    sizes = points[["kw", "customers", "interruption_cost"]].assign(loads=1)
    by_load = sizes.join(pd.DataFrame(for_a_customer).mul(year.customers, axis=0))
    found = by_load.groupby(points["feeder_head"], sort=False).sum(min_count=1)
    indices = list(for_a_customer)
    found[indices] = found[indices].div(found["customers"].replace(0, np.nan), axis=0)
    found["caidi_minutes"] = found["saidi_minutes"] / found["saifi"].replace(0, np.nan)
    found["asai"] = 1 - found["saidi_minutes"] / MINUTES_PER_YEAR
    first = ["loads", "kw", "customers", "saifi", "saidi_minutes", "caidi_minutes", "asai"]
    return found[[*first, *indices[2:], "interruption_cost"]].reset_index()


def _chances_of_at_least(year: Year) -> Floats:
    """By count and load, the chance of so many sustained interruptions or more in a year.

    Failures come independently, and one may interrupt a customer twice. So the count is compound Poisson, and by
    Panjer's recursion P(n) = sum over k of k rate(k) P(n - k) / n, where rate(k) is that of failures which bring k.
    """
    most = max(CEMI_COUNTS)
    counts = np.arange(most + 1)[:, None]
    rates = np.zeros((most + 1, len(year.customers)))
    for one, figures in year.finished:
        # A load that is served in part has its customers shared between the two nearest whole counts.
        brought = np.minimum(year.sustained(figures)[0], most)
        rates += one.failures_per_year * np.maximum(1 - np.abs(brought - counts), 0)
    exactly = [np.exp(-rates[1:].sum(axis=0))]
    for count in range(1, most):
        exactly.append(sum(k * rates[k] * exactly[count - k] for k in range(1, count + 1)) / count)
    return np.maximum(1 - np.cumsum([np.zeros(len(year.customers)), *exactly], axis=0), 0)
