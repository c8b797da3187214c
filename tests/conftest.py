import os
import subprocess
import sys
from pathlib import Path

import pytest

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
SHARED_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


@pytest.fixture(scope="session")
def data():
    """Published tables and models, which are not part of this repository."""
    if not SHARED_DATA.is_dir():
        pytest.skip("the reference data is not beside the checkout")
    return SHARED_DATA


@pytest.fixture(scope="session")
def public(data):
    return data / "public-feeders"


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def cli():
    def call(*arguments, **options):
        command = [sys.executable, "-m", "restorsim", *map(str, arguments)]
        return subprocess.run(command, capture_output=True, text=True, check=False, **options)

    return call
