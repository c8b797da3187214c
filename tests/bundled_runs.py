"""The bundled scenarios, each run once for all the tests that look at it."""

from functools import cache

import pytest

import restorsim

bundled_run = cache(restorsim.run)


def sharing_runs(names):
    """Parameters that send the tests of one scenario to one worker."""
    return [pytest.param(name, marks=pytest.mark.xdist_group(name)) for name in names]
