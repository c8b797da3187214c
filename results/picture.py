"""The README's picture: the single fault of Shi, Zheng and Wang, before and after."""

from __future__ import annotations

from pathlib import Path

from matplotlib.figure import Figure

import restorsim
from pages import Workshop


def remake(workshop: Workshop) -> None:
    run, figure = restorsim.run("multi-tier-single-fault"), Figure(figsize=(11, 4.4), layout="constrained")
    for axis, step in zip(figure.subplots(1, 2), (0, 3), strict=True):
        restorsim.plot(run, "diagram", ax=axis, step=step)
    figure.savefig(Path(__file__).with_name("restoration.png"), dpi=110, bbox_inches="tight")
