"""Remake the manual's pictures: `python docs/make_pictures.py`."""

from __future__ import annotations

from pathlib import Path

from matplotlib.figure import Figure

import restorsim

FOLDER = Path(__file__).parent / "pictures"


def save(name: str, result: restorsim.Run | restorsim.ContingencyStudy, *figures: str) -> None:
    picture = Figure(figsize=(11, 4), layout="constrained")
    for axis, figure in zip(picture.subplots(1, len(figures)), figures, strict=True):
        restorsim.plot(result, figure, ax=axis)
    picture.savefig(FOLDER / f"{name}.png", dpi=90, bbox_inches="tight")


if __name__ == "__main__":
    faults = [{"element": "Line.n1", "repair_minutes": 100}]
    clpu = {"peak": 2, "hold_minutes": 15, "decay_minutes": 15}
    tutorial = {"feeder": FOLDER.parent / "example" / "Master.dss", "steps": 24, "faults": faults, "clpu": clpu}
    save("run", restorsim.run(tutorial), "load", "transformers")
    save("storm", restorsim.run("storm-eight-feeder"), "recovery", "crews")
    save("contingencies", restorsim.contingencies("rbts-bus4-f"), "minutes-map", "waiting-map")
    save("storage", restorsim.run("storage-33-bus"), "load", "charge")
