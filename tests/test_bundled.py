"""Each kind of install finds its own bundled files. `.ci/run` checks real installs too."""

import runpy
import shutil
from pathlib import Path

import pytest

from restorsim.scenario import bundled


def feeders_found(*files):
    """The bundled feeders that a copy of the package sees among these files."""
    for file in map(Path, files):
        file.parent.mkdir(parents=True, exist_ok=True)
        file.touch()
    Path("restorsim/scenario").mkdir(parents=True)
    return list(runpy.run_path(shutil.copy(bundled.__file__, "restorsim/scenario"))["bundled"]("feeder"))


@pytest.mark.parametrize(
    ("files", "expected"),
    [
        (["pyproject.toml", "feeders/ours/feeder.yaml", "restorsim/bundled/feeders/.DS_Store"], ["ours"]),
        (["pyproject.toml", "feeders/theirs/feeder.yaml", "restorsim/bundled/feeders/ours/feeder.yaml"], ["ours"]),
        (["feeders/theirs/feeder.yaml"], []),
    ],
    ids=["checkout", "wheel beside a stranger's files", "wheel that lost its own"],
)
def test_only_our_own_folder_is_read(files, expected):
    assert feeders_found(*files) == expected
