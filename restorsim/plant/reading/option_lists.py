"""Every option of OpenDSS's `Set` command, sorted by what a run does with it. Names are in lower case."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping


def _names(text: str) -> frozenset[str]:
    return frozenset(text.split())


PLAYED_OPTIONS = _names(
    "type class element object terminal bus year %growth frequency basefrequency defaultbasefrequency loadmodel "
    "loadmult genmult voltagebases algorithm controlmode allocationfactors cfactors numallociterations cktmodel "
    "%normal earthmodel neglectloady maxiterations maxcontroliter longlinecorrection linetypes "
    "defaultdaily defaultyearly pricecurve pricesignal seasonrating seasonsignal"
)
"""They stay in the cleaned script."""

CLEANER_OPTIONS = _names("allowduplicates datapath")
"""The cleaner carries them out itself."""

HARMLESS_OPTIONS = _names(
    # A run has its own solver settings and its own steps.
    "tolerance miniterations mode stepsize h number circuit "
    # Other kinds of study: Monte Carlo, load duration, placing units, harmonics, dynamics and reducing a circuit.
    "random %mean %stddev ldcurve genkw genpf capkvar addtype autobuslist ueweight lossweight ueregs lossregs "
    "harmonics loadshapeclass keeplist reduceoption keepload zmag "
    # Meters, reports and logs.
    "zonelock trapezoidal demandinterval diverbose casename overloadreport voltexceptionreport sampleenergymeters "
    "editor showexport showreports log querylog recorder tracecontrol eventlogdefault registryupdate "
    "processtime totaltime steptime "
    # Plots.
    "markercode nodewidth daisysize dssvisualizationtool markswitches switchmarkercode marktransformers "
    "transmarkercode transmarkersize markcapacitors capmarkercode capmarkersize markregulators regmarkercode "
    "regmarkersize markpvsystems pvmarkercode pvmarkersize markstorage storemarkercode storemarkersize markfuses "
    "fusemarkercode fusemarkersize markreclosers reclosermarkercode reclosermarkersize markrelays relaymarkercode "
    "relaymarkersize "
    # Solving in parallel.
    "numcpus numcores numactors activeactor cpu actorprogress parallel concatenatereports numanodes"
)

NOTED_OPTIONS: Mapping[str, frozenset[str]] = {
    "The script's clock is not followed; give the scenario a start_hour": _names("hour sec time"),
    "The model's own voltage limits are not used; the scenario's are": _names(
        "normvminpu normvmaxpu emergvminpu emergvmaxpu"
    ),
}

_NOTED_COMMANDS = _names("reduce capacity estimate")
"""Studies that leave the circuit or its loads changed. No other command that is dropped does."""


def dropped_notes(dropped: Iterable[str]) -> Iterator[str]:
    """`dropped` names the commands that were left out of a script, with an option as `set hour`."""
    dropped = list(dropped)
    for note, options in NOTED_OPTIONS.items():
        if given := [one for one in dropped if one.startswith("set ") and one.removeprefix("set ") in options]:
            yield f"{note}: {', '.join(given)}."
    if commands := [one for one in dropped if one in _NOTED_COMMANDS]:
        yield f"These commands are not run, so the circuit stays as it was before them: {', '.join(commands)}."
