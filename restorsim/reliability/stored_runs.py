"""The runs of a study's failures, each made once and kept in its store."""

from __future__ import annotations

import hashlib
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from restorsim.campaigns.jobs import Job, Result
from restorsim.campaigns.resuming import Execution
from restorsim.campaigns.store import Batch, JobStore
from restorsim.campaigns.worker_payload import Packed
from restorsim.reliability.failures import Contingency, effect_of

_FIRST_LIST = "the list of failures"
_Failure = tuple[str, float]
"""An element and its repair minutes."""


class StoredRuns:
    """The store numbers each variant's failures in a list that only grows.

    A run is found again by its effect and its repair time, so no rate bears on it. Lists follow the variants.
    """

    def __init__(
        self,
        store: JobStore,
        packed: Packed,
        whole_years: Sequence[Sequence[Contingency]],
        execution: Execution,
        limit_seconds: float,
    ) -> None:
        self._store = store
        self._packed = packed
        self._execution = execution
        self._limit_seconds = limit_seconds
        digests = [inputs["files"].get(_FIRST_LIST) for inputs in store.inputs()]
        stored_lists = store.failures()
        self._listed: list[list[_Failure]] = []
        for variant, (inputs, year) in enumerate(zip(packed.inputs, whole_years, strict=True)):
            stored_digest = digests[variant] if variant < len(digests) else None
            if variant < len(stored_lists):
                self._listed.append(stored_lists[variant])
                inputs["files"][_FIRST_LIST] = stored_digest
            else:
                self._listed.append(_first_list(year, stored_digest))
                inputs["files"][_FIRST_LIST] = digest(tuple(self._listed[-1]))
        store.claim(packed.inputs)

    def results(self, wanted: Sequence[Sequence[Contingency]]) -> list[list[Result]]:
        """One for each of these, after running those that the store lacks."""
        trials = [self._numbers(variant, own) for variant, own in enumerate(wanted)]
        self._store.set_failures(self._listed)
        is_wanted = np.zeros((self._most_trials, len(trials)), dtype=bool)
        for variant, own in enumerate(trials):
            is_wanted[own, variant] = True
        failures = tuple(map(tuple, self._listed))
        payload = replace(self._packed.payload, failures=failures, key=self._packed.payload.key + digest(failures))
        self._execution.complete(self._store, payload, is_wanted, self._limit_seconds)
        stored = {result.job: result for result in self._store.results(self._most_trials) if is_wanted[result.job]}
        return [[stored[Job(trial, variant)] for trial in own] for variant, own in enumerate(trials)]

    def batches(self) -> list[Batch]:
        return self._store.batches(self._most_trials)

    @property
    def _most_trials(self) -> int:
        return max(map(len, self._listed))

    def _numbers(self, variant: int, wanted: Sequence[Contingency]) -> list[int]:
        """A failure that is new to the list is added to it."""
        network = self._packed.models[variant].network
        listed = self._listed[variant]
        by_failure = {failure: trial for trial, failure in enumerate(listed)}
        by_effect = {(effect_of(network, name), minutes): trial for (name, minutes), trial in by_failure.items()}
        numbers = []
        for one in wanted:
            failure = one.elements[0], one.repair_minutes
            alike = by_effect.setdefault((effect_of(network, failure[0]), one.repair_minutes), len(listed))
            if alike == len(listed):
                listed.append(failure)
            numbers.append(by_failure.get(failure, alike))
        return numbers


def _first_list(year: Sequence[Contingency], stored_digest: str | None) -> list[_Failure]:
    """An earlier release kept only a digest of its list, and release 0.2 listed no temporary faults."""
    permanent = [(one.elements[0], one.repair_minutes) for one in year if not one.is_temporary]
    if digest(tuple(permanent)) == stored_digest:
        return permanent
    return [(one.elements[0], one.repair_minutes) for one in year]


def digest(content: object) -> str:
    return hashlib.sha256(repr(content).encode()).hexdigest()
