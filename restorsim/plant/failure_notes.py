"""What a reader must know before quoting figures that rest on a model's failure data."""

from __future__ import annotations

from collections.abc import Iterator

from restorsim.errors import counted, some_of
from restorsim.network.topology.network import Network
from restorsim.plant.failure_rates import PERMANENT_SHARE, RATE, REPAIR, SERIES_DEVICES, FailureRates

DEFAULT_RATE = "only OpenDSS's default failure rate"


def failure_notes(network: Network, rates: FailureRates) -> Iterator[str]:
    yield from _on_default_rates(network, rates)
    yield from _on_default_shares(network, rates)
    yield from _on_default_repairs(rates)
    yield from _on_unused_data(network, rates)


def _on_default_rates(network: Network, rates: FailureRates) -> Iterator[str]:
    rate = rates.of_element
    unstated = [network.branch[name] for name, one in rate.items() if RATE in one.defaults and not one.is_bare_switch]
    if lines := [one for one in unstated if one.kind == "line"]:
        per_year = sum(rate[line.name].per_year for line in lines)
        km = sum(line.length_km for line in lines)
        yield (
            f"{counted(len(lines), 'line has', 'lines have')} {DEFAULT_RATE}, which is for each unit of length and "
            f"here comes to {per_year / max(km, 1e-9):.3g} a km and year. The annual figures are not this feeder's own "
            "until you give rates under network.reliability."
        )
    if count := sum(one.kind == "transformer" and not rate[one.name].per_year for one in unstated):
        yield f"For {count} of the transformers there are only OpenDSS's defaults: 0.007 faults a year, none permanent."
    if sound := [one.name for one in unstated if one.kind in SERIES_DEVICES and not rate[one.name].per_year]:
        yield (
            "Series reactors and capacitors with no failure data do not fail here, though OpenDSS's RelCalc gives each "
            f"0.0005 failures a year: {some_of(sound)}."
        )
    if others := [one.name for one in unstated if one.kind != "line" and rate[one.name].per_year]:
        yield (
            "With no faultrate, a transformer has OpenDSS's 0.007 faults a year, and a series reactor or capacitor "
            f"0.0005: {some_of(others)}."
        )


def _on_default_shares(network: Network, rates: FailureRates) -> Iterator[str]:
    """A stated rate with no `pctperm` is not the rate of failures that it seems. A reactor's default is 100 %."""
    half_stated = [
        network.branch[name]
        for name, rate in rates.of_element.items()
        if PERMANENT_SHARE in rate.defaults and RATE not in rate.defaults and rate.model_faults_per_year > 0
    ]
    if transformers := [one.name for one in half_stated if one.kind == "transformer"]:
        yield (
            "A transformer with a faultrate but no pctperm never fails for good, since OpenDSS's default is 0 % "
            f"permanent: {some_of(transformers)}. Give pctperm and repair, or a rate under network.reliability."
        )
    if lines := [one.name for one in half_stated if one.kind == "line"]:
        yield (
            "A line with a faultrate but no pctperm has OpenDSS's default, by which only 20 % of its faults are "
            f"permanent: {some_of(lines)}."
        )


def _on_default_repairs(rates: FailureRates) -> Iterator[str]:
    failing = [rate for rate in rates.of_element.values() if rate.per_year and not rate.is_bare_switch]
    if count := sum(REPAIR in rate.defaults for rate in failing):
        yield f"{counted(count, 'element has', 'elements have')} only OpenDSS's default repair time of 3 hours."


def _on_unused_data(network: Network, rates: FailureRates) -> Iterator[str]:
    lines = [rate for name, rate in rates.of_element.items() if network.branch[name].kind == "line"]
    if lost := [name for name in sorted(rates.on_line_codes) if any(name in line.defaults for line in lines)]:
        yield (
            f"The model gives failure data on line codes ({', '.join(lost)}), which OpenDSS does not pass on to "
            "their lines."
        )
    if rates.on_shunts:
        yield (
            "Shunt capacitors and reactors do not fail, as in OpenDSS's RelCalc, so their failure data are not used: "
            f"{some_of(rates.on_shunts)}."
        )
    if rates.on_unsupplied:
        yield (
            "Ties, and anything else without supply, do not fail, so their faultrate is not used: "
            f"{some_of(rates.on_unsupplied)}."
        )
    if clipped := [name for name, rate in rates.of_element.items() if rate.is_clipped]:
        yield f"A faultrate below 0, or a pctperm outside 0 to 100, is taken at that bound: {some_of(clipped)}."
