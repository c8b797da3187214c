"""Both linear models against AC, on the public feeders and over the bundled runs."""

from __future__ import annotations

import restorsim
from pages import Workshop, put_table

PAGE = "linear-power-flow.md"
FEEDERS = {
    "IEEE 13": "13Bus/IEEE13Nodeckt.dss",
    "IEEE 34": "34Bus/ieee34Mod1.dss",
    "IEEE 37": "37Bus/ieee37.dss",
    "IEEE 123 (Switches)": "123Bus/IEEE123Switches.dss",
    "IEEE 123 (Master)": "123Bus/IEEE123Master.dss",
    "European LV": "LVTestCase/Master.dss",
    "9500-node": "9500/Master-unbal-initial-config.dss",
}
FIGURES = {
    "max_voltage_error_pu": ("worst pu", ".6f"),
    "mean_voltage_error_pu": ("mean pu", ".6f"),
    "mad_pct": ("MAD %", ".4f"),
    "max_flow_error_pct": ("worst flow %", ".2f"),
}
HEADER = [f"{model}: {title}" for model in ("Plain", "Corrected") for title, _ in FIGURES.values()]


def _cells(validation: restorsim.Validation) -> list[str]:
    models = validation.summary["models"].values()
    return [format(model[figure], form) for model in models for figure, (_, form) in FIGURES.items()]


def remake(workshop: Workshop) -> None:
    rows = [
        [name, f"{loading:.0%}", *_cells(restorsim.validate(workshop.public_model(path), loading=loading))]
        for name, path in FEEDERS.items()
        for loading in (0.75, 1)
    ]
    put_table(PAGE, "feeders", ["Feeder", "Load", *HEADER], rows)
    rows = []
    for name in restorsim.list().query("kind == 'scenario'")["name"]:
        keys = {"feeder": str(workshop.public_model(FEEDERS["European LV"]))} if name.endswith("906") else {}
        restorsim.run(name, overrides=keys, out=workshop.work / name, overwrite=True, report=False)
        rows.append([f"`{name}`", *_cells(restorsim.validate(workshop.work / name))])
    put_table(PAGE, "runs", ["Run, worst step", *HEADER], rows)
