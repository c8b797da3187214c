"""`restorsim.campaign`."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from restorsim.api.reporting import write_report
from restorsim.campaigns.provenance import describe_versions, version_warnings
from restorsim.campaigns.replays import replay_files
from restorsim.campaigns.results import Campaign, check_campaign_folder, gather, write_campaign
from restorsim.campaigns.resuming import Execution
from restorsim.campaigns.store import open_store
from restorsim.campaigns.worker_payload import pack_campaign
from restorsim.records.files import folder_or_scratch
from restorsim.scenario.bundled import find
from restorsim.scenario.campaign import load_campaign
from restorsim.scenario.document import as_yaml, with_nets_as_files
from restorsim.scenario.opening import Source, open_document
from restorsim.sim.packing import versions
from restorsim.sim.tables.resolving import reading_tables


def campaign(
    campaign: Source,
    *,
    trials: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    overrides: Mapping[str, Any] | None = None,
    out: str | Path | None = None,
    retry_failed: bool = False,
    progress: Callable[[int, int, int], None] | None = None,
    report: bool = True,
) -> Campaign:
    """Run every strategy of a campaign on the same trials.

    `campaign` is a bundled name, a path, or a mapping with the keys of a campaign file. With `out`, each result is
    stored there at once and a later call resumes; without it nothing is kept. `workers` defaults to one for each core,
    and `scheduler` is the address of a Dask scheduler. `progress` is called with the runs finished, the runs in all,
    and how many failed in this call. Without `report`, the folder gets no report.html.
    Raises `InputError` on bad input.
    """
    execution = Execution(workers, scheduler, retry_failed, progress)
    document = open_document(campaign, "campaign", "scenario")
    overrides = with_nets_as_files(dict(overrides or {}))
    if trials is not None:
        overrides.pop("trials", None)
        document = document.with_values({"trials": trials}, ("--trials", None))
    file = load_campaign(reading_tables(document), overrides)
    with ExitStack() as stack:
        folder = stack.enter_context(folder_or_scratch(out))
        check_campaign_folder(folder)
        packed = pack_campaign(file)
        store = stack.enter_context(open_store(folder))
        store.claim(packed.inputs)
        is_wanted = np.ones((file.campaign.trials, len(file.variants)), dtype=bool)
        execution.complete(store, packed.payload, is_wanted, file.campaign.trial_limit_seconds)
        batches = store.batches(file.campaign.trials)
        installed = versions()
        warnings = version_warnings(batches, installed) + packed.warnings
        about = describe_versions(batches, installed) | {"warnings": warnings}
        gathered = gather(file, store, about | _how_called(campaign, overrides, out))
        if out is not None:
            write_campaign(gathered, folder, replay_files(file, packed.models))
            if report:
                write_report(gathered, folder)
    return gathered


def _how_called(campaign: Source, overrides: Mapping[str, Any], out: str | Path | None) -> dict[str, Any]:
    """`replay_from` is the folder as the commands that replay a trial name it."""
    folder = None if out is None else Path(out).as_posix()
    is_bundled_name = folder and find(folder, Path.cwd(), "scenario", "campaign")
    return {
        "replay_from": f"./{folder}" if is_bundled_name else folder,
        "source": "CAMPAIGN.yaml" if isinstance(campaign, Mapping) else str(campaign),
        "overrides": {key: as_yaml(value) for key, value in overrides.items()},
    }
