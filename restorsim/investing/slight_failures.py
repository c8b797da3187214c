"""The failures that weigh too little in the year to decide between plans."""

from __future__ import annotations

import numpy as np

from restorsim.reliability.annual import Year
from restorsim.reliability.failures import Contingency

SLIGHT_FRACTION = 0.001


def slight_failures(year: Year) -> list[Contingency]:
    """The least, which together make up at most `SLIGHT_FRACTION` of SAIFI, SAIDI, energy and cost.

    A switch that is a metre long hardly ever fails, yet its run takes as long as that of the line beside it.
    """
    failures = []
    parts = []
    for failure, figures in year.finished:
        interruptions, minutes = year.sustained(figures) @ year.customers
        cost = np.nan_to_num(year.cost_of(figures).sum())
        failures.append(failure)
        parts.append(
            failure.failures_per_year * np.array([interruptions, minutes, figures["energy_not_served_kwh"], cost])
        )
    by_failure = np.reshape(parts, (-1, 4))
    totals = by_failure.sum(axis=0)
    shares = np.divide(by_failure, totals, out=np.zeros_like(by_failure), where=totals > 0)
    least_first = np.argsort(shares.max(axis=1), kind="stable")
    is_slight = (shares[least_first].cumsum(axis=0) <= SLIGHT_FRACTION).all(axis=1)
    return [failures[index] for index in least_first[is_slight]]
