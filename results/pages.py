"""Running the studies' campaigns, and putting tables into the pages of this folder."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import restorsim
from restorsim.cli.progress import progress_shown


@dataclass(frozen=True)
class Workshop:
    work: Path
    public: Path | None

    def public_model(self, name: str) -> Path:
        if self.public is None:
            raise SystemExit("This study reads public OpenDSS models: give their folder with --public.")
        return self.public / name

    def campaign(self, folder: str, campaign: Any, **options: Any) -> restorsim.Campaign:
        with progress_shown() as progress:
            return restorsim.campaign(campaign, out=self.work / folder, progress=progress, **options)


def put_table(page: str, name: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Replace what stands between `<!-- name -->` and `<!-- /name -->`."""
    path = Path(__file__).parent / page
    table = "".join(f"| {' | '.join(map(str, row))} |\n" for row in (header, ["---"] * len(header), *rows))
    between = re.compile(rf"(?<=<!-- {name} -->\n).*?(?=<!-- /{name} -->)", re.S)
    text, count = between.subn(lambda _: table, path.read_text(encoding="utf-8"))
    if count != 1:
        raise SystemExit(f"{page} has no place for the table {name}")
    path.write_text(text, encoding="utf-8")


def by_strategy(campaign: restorsim.Campaign) -> dict[str, dict[str, Any]]:
    return {entry["strategy"]: entry for entry in campaign.summary["strategies"]}


def interval(found: Any, digits: int = 1, sign: str = "") -> str:
    return f"{found['mean']:{sign}.{digits}f} ({found['ci95_low']:.{digits}f} to {found['ci95_high']:.{digits}f})"


def percent(found: dict[str, float]) -> str:
    return f"{100 * found['mean']:.1f} %"


def difference(campaign: restorsim.Campaign, strategy: str, baseline: str, figure: str) -> str:
    rows = campaign.differences.set_index(["strategy", "baseline", "figure"])
    return interval(rows.loc[strategy, baseline, figure], sign="+")
