"""The dict `metrics` of a user's controller, as data that a summary and a store can hold."""

from __future__ import annotations

import math
from collections.abc import Mapping
from numbers import Integral, Real
from typing import Any

import numpy as np

from restorsim.errors import some_of


def own_metrics(controller: object) -> tuple[dict[str, Any], list[str]]:
    """The entries that can be stored, and warnings of any others. An attribute that is no mapping is not for us."""
    try:
        metrics = getattr(controller, "metrics", None)
    except Exception as error:  # A property that fails must not cost a finished run.
        return {}, [f"The controller's metrics could not be read: {type(error).__name__}: {error}"]
    if not isinstance(metrics, Mapping):
        return {}, []
    stored = {}
    left_out = []
    for name, value in metrics.items():
        try:
            stored[str(name)] = _plain(value)
        except (TypeError, RecursionError):
            left_out.append(str(name))
    if not left_out:
        return stored, []
    fix = "Use real numbers, text, truth values, and lists or dicts of those."
    return stored, [f"strategy_metrics lacks what cannot be stored of the controller's: {some_of(left_out)}. {fix}"]


def _plain(value: Any) -> Any:
    """As JSON holds it, which has no number that is not finite."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if value is None or isinstance(value, bool):
        return value
    if isinstance(value, str):
        return str(value)
    if isinstance(value, Integral):
        return int(value)
    if isinstance(value, Real):
        return float(value) if math.isfinite(value) else None
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, set | frozenset):
        return [_plain(item) for item in sorted(value)]
    raise TypeError(type(value).__name__)
