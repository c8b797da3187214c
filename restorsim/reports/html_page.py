"""A report as one HTML file, with its styles, scripts and data inside. Its parts are in the folder `page`."""

from __future__ import annotations

import json
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import jinja2
from markupsafe import Markup

from restorsim.records.files import finite
from restorsim.records.severity_table import severity_columns
from restorsim.records.wording import (
    curve_name,
    duration,
    failure_name,
    first_upper,
    kw,
    listed,
    mean_with_margin,
    number,
    percent,
    point_name,
    point_of,
    significant,
    why_it_waits,
)
from restorsim.reports.charts import Chart
from restorsim.reports.style import ALARM, DEAD, INK, UPSTREAM
from restorsim.version import __version__

_FOLDER = Path(__file__).parent / "page"
_MOST_ROWS = 2000


def render_page(template: str, charts: Sequence[Chart], diagram: Any = None, **values: Any) -> str:
    """`diagram` is the data of its map. `values` fill the template in, and include the `summary`."""
    templates = jinja2.Environment(
        loader=jinja2.FileSystemLoader(_FOLDER),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters |= {
        "kw": kw,
        "number": number,
        "percent": percent,
        "significant": significant,
        "mean": mean_with_margin,
        "curve": curve_name,
        "failure_name": failure_name,
        "why_it_waits": why_it_waits,
        "first_upper": first_upper,
        "duration": duration,
        "listed": listed,
        "severity_columns": severity_columns,
        "point": lambda entry: point_name(point_of(entry)),
    }
    data = {
        "charts": finite([asdict(chart) for chart in charts]),
        "diagram": diagram,
        "colours": {"alarm": ALARM, "dead": DEAD, "ink": INK, "upstream": UPSTREAM},
    }
    # No name from a user's file can end the script element that holds the data.
    text = json.dumps(data, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")
    assets = {
        path.name: Markup(path.read_text(encoding="utf-8"))
        for path in _FOLDER.iterdir()
        if path.suffix in (".css", ".js")
    }
    return templates.get_template(template).render(
        data=Markup(text),
        assets=assets,
        version_note=_version_note(values["summary"]),
        charts=charts,
        most_rows=_MOST_ROWS,
        **values,
    )


def _version_note(summary: Any) -> str:
    """Nothing if this release made the results, or if their own warnings already set them against it."""
    made_by = dict.fromkeys(one["restorsim"] for one in summary.get("versions_used") or [summary["versions"]])
    is_said = any(f"This is RestorSim {__version__}" in warning for warning in summary.get("warnings", ()))
    if is_said or set(made_by) == {__version__}:
        return ""
    return (
        f"These results were made by RestorSim {' and '.join(made_by)}, and are shown as they were written. The method "
        f"has changed between that and RestorSim {__version__}, which wrote this report. Run them again before you "
        "quote or compare them."
    )
