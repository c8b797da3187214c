"""What all figures share."""

from __future__ import annotations

import io
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.figure import Figure

COLOURS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#332288", "#8C7A00", "#555555")
"""After Okabe and Ito: told apart with every common kind of colour blindness. Red is kept for alarms."""
ALARM, DEAD, INK, UPSTREAM = "#B2182B", "#B8BFC7", "#1D2733", "#555555"


def literal(text: object) -> str:
    """Text that matplotlib will not read as mathematics."""
    return str(text).replace("$", r"\$")


def render(figure: Figure, kind: str) -> bytes:
    """The figure as `png` or `svg`."""
    buffer = io.BytesIO()
    figure.savefig(
        buffer, format=kind, dpi=150, bbox_inches="tight", metadata={"Date": None} if kind == "svg" else None
    )
    return buffer.getvalue()
