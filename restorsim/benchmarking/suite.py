"""What a version of the benchmark fixes: its tracks, their seeds, and the stored anchors."""

from __future__ import annotations

import json
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

from restorsim.campaigns.changed_inputs import Inputs, changed_inputs
from restorsim.campaigns.worker_payload import pack_campaign
from restorsim.errors import InputError, InputProblem, some_of
from restorsim.scenario.bundled import bundled
from restorsim.scenario.campaign import load_campaign
from restorsim.scenario.opening import open_document
from restorsim.scenario.places import find_places
from restorsim.scenario.trial import draw_trial

VERSION = 1
TRIAL_LIMIT_SECONDS = 600
ANCHORS_FILE = Path(__file__).parent / f"v{VERSION}" / "anchors.yaml"
"""For each track, what its trials depend on, and what `none` and `farsighted` lost in each. The version fixes it."""
BUILT_INS_FILE = ANCHORS_FILE.with_name("built_ins.yaml")
"""The scores of this release's strategies."""


@dataclass(frozen=True)
class Makeup:
    """What a track's trials are made of in this installation."""

    inputs: Inputs
    """The scenario with every default filled in, and the hashes of the feeder's files."""
    faults: list[str]
    """Those of each scored trial."""
    notes: list[str]
    """On the feeder, and so the same for every controller."""


@dataclass(frozen=True)
class Track:
    name: str
    trials: int
    scored_seed: int
    """It lies past 2**32, where no seed from a counter or from NumPy's usual range meets it by accident."""

    @property
    def scenario(self) -> str:
        """The bundled scenario, whose own seed is the one for training."""
        return f"benchmark-v{VERSION}-{self.name}"

    def campaign(self, label: str, strategy: Any) -> dict[str, Any]:
        """The keys of the campaign that plays the scored trials."""
        return {
            "description": f"The {self.name} track of benchmark version {VERSION}",
            # By its path, since a user's file of the same name would win over the bundled one.
            "scenario": str(bundled("scenario")[self.scenario]),
            "trials": self.trials,
            "seed": self.scored_seed,
            "strategies": [{"label": label, "strategy": strategy}],
            "trial_limit_seconds": TRIAL_LIMIT_SECONDS,
        }

    def makeup(self) -> Makeup:
        file = load_campaign(open_document(self.campaign("none", "none"), "campaign"), {})
        packed = pack_campaign(file)
        network = packed.models[0].network
        scenario_file = file.variants[0].file
        places = find_places(scenario_file, network)
        scenarios = (scenario_file.scenario.model_copy(update={"trial": trial}) for trial in range(self.trials))
        drawn = (draw_trial(scenario, places, network) for scenario in scenarios)
        inputs = json.loads(json.dumps(packed.inputs[0]))
        # The controller's keys belong to whoever is scored.
        del inputs["scenario"]["controller"]
        return Makeup(inputs, [" ".join(fault.element for fault in trial.faults) for trial in drawn], packed.warnings)


TRACKS = (
    Track("transfers", trials=50, scored_seed=1_000_000_000_001),
    Track("uncertainty", trials=50, scored_seed=1_000_000_000_002),
    Track("islands", trials=20, scored_seed=1_000_000_000_003),
)


def stored(file: Path) -> dict[str, Any]:
    return dict(yaml.safe_load(file.read_text(encoding="utf-8")))


def check_frozen(track: Track, now: Makeup, anchors: Mapping[str, Any]) -> None:
    """Refuse trials other than those that the track's anchors were made on, since a score on them would mislead."""
    differences = changed_inputs([anchors["inputs"]], [now.inputs])
    if not differences and now.faults != [trial["faults"] for trial in anchors["trials"]]:
        differences = ["its seed draws other faults"]
    if differences:
        reason = f"is not as version {VERSION} of the benchmark fixed it: {some_of(differences)}"
        fix = "Undo any edit of the bundled scenarios and feeders, or install RestorSim again."
        raise InputError(InputProblem(file=track.scenario, reason=reason, fix=fix))
