"""What all figures share."""

from __future__ import annotations

import io
import re
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from restorsim.network.topology.network import Network

COLOURS = ("#0072B2", "#E69F00", "#009E73", "#7B4FC9", "#56B4E9", "#0B3C49", "#8C7A00", "#555555")
"""After Okabe and Ito, for colour blindness. Red, and anything near it, is kept for alarms."""
SOURCE_COLOURS = COLOURS[:-1]
"""Without the grey, which on a map would look like no supply."""
ALARM = "#B2182B"
DEAD = "#B8BFC7"
INK = "#1D2733"
UPSTREAM = "#D9C9A8"
"""Of what only supplies the substations."""
LOAD = "#8A4B08"
HEAT = ("#F2C94C", "#7AC47F", "#2A9D9F", "#2F62A8", "#3B1F6E")
"""From least to most."""
POINTS_PER_INCH = 72
_UNDATED: dict[str, dict[str, None]] = {"svg": {"Date": None}, "png": {}, "pdf": {"CreationDate": None}}
FORMATS = tuple(_UNDATED)


def unit_colours(network: Network) -> dict[str, str]:
    """Each unit that holds energy or forms islands has one colour in every figure. The first is left to the grid."""
    names = [unit.name for unit in network.resources if unit.kind != "renewable"]
    names += [der.name for der in network.ders if der.name.startswith("Storage.")]
    return {name: SOURCE_COLOURS[1 + index % (len(SOURCE_COLOURS) - 1)] for index, name in enumerate(names)}


def literal(text: object) -> str:
    """Text that matplotlib will not read as mathematics, nor leave out of a legend for its leading underscore."""
    return re.sub("^_", "\N{ZERO WIDTH SPACE}_", str(text).replace("$", r"\$"))


def render(figure: Figure, kind: str) -> bytes:
    """The figure in one of `FORMATS`. The same figure gives the same bytes."""
    import matplotlib  # It is slow to import, and a page does not need it.

    buffer = io.BytesIO()
    # Journals refuse matplotlib's default fonts, of Type 3. Type 42 is TrueType.
    with matplotlib.rc_context({"pdf.fonttype": 42, "pdf.use14corefonts": False, "svg.hashsalt": "restorsim"}):
        figure.savefig(buffer, format=kind, dpi=150, bbox_inches="tight", metadata=_UNDATED[kind])
    return buffer.getvalue()
