"""Seeds for property tests."""

import pytest


def some_slow(seeds, quick):
    """The first few run with the README's test command, and the rest with the slow tests."""
    return [*seeds[:quick], *(pytest.param(seed, marks=pytest.mark.slow) for seed in seeds[quick:])]


def exhaustive(*values):
    """A case that runs with the slow tests, but not in .ci/run."""
    return pytest.param(*values, marks=[pytest.mark.slow, pytest.mark.exhaustive])
