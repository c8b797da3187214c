"""A network as GeoJSON features, in the model's own coordinates."""

from __future__ import annotations

import json
from collections.abc import Collection, Iterator
from typing import Any

import numpy as np
import pandas as pd

from restorsim.errors import counted, some_of
from restorsim.network.topology.network import Network
from restorsim.network.topology.travel import is_in_degrees, places_of
from restorsim.records.files import finite

_WGS_84 = "EPSG:4326"
_LOCAL_SYSTEM = 'LOCAL_CS["Model coordinates",UNIT["unknown",1]]'
"""GDAL, and so QGIS, takes a file that names no system as WGS 84. This one tells it that the place is not known."""

Properties = dict[str, Any]


def to_geojson(network: Network, figures: pd.DataFrame, crs: str | None, notes: list[str]) -> str:
    """`figures` has a row for any element, by its name. What a reader must know goes to `notes` and the file."""
    xy = places_of(network)
    by_name = figures.to_dict("index")
    features = []
    left_out = []
    built_on = set(figures.index) if "chosen_kind" in figures else set()
    for buses, properties in (*_elements(network), *_buses(network, built_on)):
        places = xy[buses]
        if np.isnan(places).any():
            left_out.append(properties["name"])
            continue
        properties["approximate"] = not all(network.buses[bus].xy for bus in buses)
        own = by_name.get(properties["name"], {})
        properties |= {key: value for key, value in own.items() if not pd.isna(value) and value != ""}
        features.append({"type": "Feature", "geometry": _geometry(places.tolist()), "properties": finite(properties)})
    if left_out:
        count = counted(len(left_out), "element is", "elements are")
        notes.append(f"{count} left out of the GeoJSON, for lack of coordinates: {some_of(left_out)}.")
    if borrowed := sum(feature["properties"]["approximate"] for feature in features):
        count = counted(borrowed, "feature has", "features have")
        notes.append(f"{count} a bus with no coordinates, which is put on its neighbour. See `approximate`.")
    system = _system(network, crs, notes)
    collection = {
        "type": "FeatureCollection",
        "name": network.name,
        **({"crs": {"type": "name", "properties": {"name": system}}} if system else {}),
        **({"description": " ".join(notes)} if notes else {}),
        "features": features,
    }
    return json.dumps(collection, allow_nan=False) + "\n"


def _elements(network: Network) -> Iterator[tuple[list[int], Properties]]:
    """The buses of each element, and what the model says of it."""
    for branch in network.branches:
        buses = list(branch.buses[:2])
        properties: Properties = {"name": branch.name, "kind": "switch" if branch.is_switch else branch.kind}
        properties |= {key: network.buses[bus].name for key, bus in zip(("bus", "to_bus"), buses, strict=False)}
        properties |= {"phases": branch.phases, "rating_amps": branch.rating_amps, "device": branch.device}
        if branch.has_length:
            properties["length_km"] = branch.length_km
        if branch.is_switch:
            properties |= {"normally_open": branch.normally_open, "manual": branch.name in network.manual}
        yield buses, properties
    for load, kw in zip(network.loads, network.load_kw.tolist(), strict=True):
        yield [load.bus], {"name": load.name, "kind": "load", "bus": network.buses[load.bus].name, "kw": kw}


def _buses(network: Network, names: Collection[str]) -> Iterator[tuple[list[int], Properties]]:
    """A new store or generator is no feature, so its bus stands for it."""
    for index, bus in enumerate(network.buses):
        if bus.name in names:
            yield [index], {"name": bus.name, "kind": "bus", "bus": bus.name}


def _geometry(places: list[list[float]]) -> Properties:
    if places[0] == places[-1]:
        return {"type": "Point", "coordinates": places[0]}
    return {"type": "LineString", "coordinates": places}


def _system(network: Network, crs: str | None, notes: list[str]) -> str | None:
    """The name for the `crs` member of GeoJSON 2008. RFC 7946 has no such member, and allows only WGS 84."""
    if crs and crs != _WGS_84:
        notes.append(
            f"{crs} is written as stated, and is not looked up. GDAL and QGIS silently read a code that they do not "
            "know as WGS 84, so check that the layer shows this system."
        )
        return "urn:ogc:def:crs:" + crs.replace(":", "::")
    is_in_range = all(abs(bus.xy[0]) <= 180 and abs(bus.xy[1]) <= 90 for bus in network.buses if bus.xy)
    if is_in_range and (crs or is_in_degrees(network)):
        return None
    doubt = f"are out of range for {crs}" if crs else "do not seem to be longitude and latitude"
    notes.append(
        f"The model's coordinates {doubt}, so a GIS can draw the GeoJSON but cannot place it on a map. "
        "State their system with network.crs or --crs, as in EPSG:2263."
    )
    return _LOCAL_SYSTEM
