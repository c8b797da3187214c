"""The errors of the linear models, against AC voltage and AC flow."""

from __future__ import annotations

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from restorsim.reports.style import COLOURS, literal

_NAMES = {"plain": "Plain LinDistFlow", "corrected": "Corrected"}


def plot_validation(subject: str, voltages: pd.DataFrame, flows: pd.DataFrame) -> Figure:
    figure = Figure(figsize=(10, 4.2), layout="constrained")
    left, right = figure.subplots(1, 2)
    ac_kva = np.hypot(flows["ac_kw"], flows["ac_kvar"])
    for (model, name), colour, marker in zip(_NAMES.items(), COLOURS[1::-1], "x.", strict=True):
        dots = {"color": colour, "marker": marker, "markersize": 4, "linestyle": "", "label": name, "rasterized": True}
        left.plot(voltages["ac_pu"], voltages[f"{model}_pu"] - voltages["ac_pu"], **dots)
        right.plot(ac_kva, np.hypot(flows[f"{model}_kw"], flows[f"{model}_kvar"]) - ac_kva, **dots)
    left.set(xlabel="AC voltage of each node (pu)", ylabel="Linear less AC (pu)")
    right.set(xlabel="AC flow on each phase of each branch (kVA)", ylabel="Linear less AC (kVA)")
    for axis in (left, right):
        axis.grid(alpha=0.3)
    figure.legend(*left.get_legend_handles_labels(), loc="outside lower center", ncols=2, frameon=False)
    figure.suptitle(literal(f"Linear power flow against AC: {subject}"))
    return figure
