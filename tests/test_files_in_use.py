"""A results file that another program holds open: the error names it, and nothing is lost."""

import errno
import os
import re
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest

import restorsim
from feeders import study, two_feeders
from restorsim.records.replacing import replace_files


@contextmanager
def held_open(*names, allows_writing=False):
    """As Windows treats them: no one may move, replace or delete them, nor write to those that Excel has."""
    held = {Path(name).absolute() for name in names}

    def refusing(function):
        def call(*arguments, **options):
            if held & {Path(one).absolute() for one in arguments if isinstance(one, str | Path)}:
                raise PermissionError(errno.EACCES, "Access is denied")
            return function(*arguments, **options)

        return call

    def open_path(path, mode="r", *arguments, plain_open=Path.open, **options):
        opener = plain_open if allows_writing or mode in ("r", "rb") else refusing(plain_open)
        return opener(path, mode, *arguments, **options)

    with pytest.MonkeyPatch.context() as patch:
        for name in ("replace", "rename", "unlink", "remove"):
            patch.setattr(os, name, refusing(getattr(os, name)))
        patch.setattr(Path, "open", open_path)
        yield


def contents(folder="out"):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file() and path.stem != "store"}


def write_run(version):
    restorsim.run(study(kw=[100 * version] * 4, steps=1), strategy="none", out="out", overwrite=True)


def write_campaign(version):
    restorsim.campaign({"scenario": study(steps=1), "strategies": ["none"]}, trials=version, out="out", workers=1)


def write_study(version):
    rates = {"elements": "Line.A12", "failures_per_year": 1, "repair_minutes": 10}
    scenario = study(description=str(version), network={"reliability": rates}, controller={"strategy": "none"})
    restorsim.contingencies(scenario, out="out", workers=1)


def write_validation(version):
    restorsim.validate(two_feeders(), loading=version, out="out", overwrite=True)


@pytest.mark.parametrize(
    ("write", "name"),
    [
        (write_run, "unserved.csv"),
        pytest.param(write_campaign, "differences.csv", marks=pytest.mark.slow),
        (write_study, "load_points.csv"),
        (write_validation, "flows.csv"),
    ],
)
@pytest.mark.slow
def test_an_open_file_is_named_and_the_folder_stays_as_it_was(write, name, tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    write(1)
    before = contents()
    # The first is found before the work starts, and the second only when it is replaced.
    for allows_writing in (False, True):
        with held_open(f"out/{name}", allows_writing=allows_writing), pytest.raises(PermissionError) as refusal:
            write(2)
        assert str(refusal.value).startswith(f"Close {Path('out', name)} and try again")
        assert contents() == before
    write(2)
    assert contents() != before and contents().keys() == before.keys()


def test_all_open_files_are_named_before_the_run_starts():
    write_run(1)
    with held_open("out/steps.csv", "out/actions.csv"), pytest.raises(PermissionError, match=r"actions.csv, .*steps"):
        restorsim.run("no such scenario", out="out", overwrite=True)


def test_a_run_whose_folder_is_opened_meanwhile_is_kept_elsewhere(tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    write_run(1)
    with held_open("out/steps.csv", allows_writing=True), pytest.raises(PermissionError) as refusal:
        write_run(2)
    kept = re.search(r"This run's are in (.*)$", str(refusal.value))[1]
    assert restorsim.Run.load(kept).summary["interrupted_kw"] == 2 * restorsim.Run.load("out").summary["interrupted_kw"]
    assert Path(kept, "report.html").is_file()


@pytest.mark.parametrize("held", ["summary", "gone", "a", "b"])
def test_whichever_file_is_held_every_other_comes_back(held):
    replace_files(Path("out"), dict.fromkeys(["summary", "gone", "a", "b"], "old"))
    before, new = contents(), dict.fromkeys(["a", "added", "b", "summary"], "new")
    with held_open(f"out/{held}"), pytest.raises(PermissionError, match=f"{held} and try again"):
        replace_files(Path("out"), new, outdated=["summary", "gone"])
    assert contents() == before
    replace_files(Path("out"), new, outdated=["summary", "gone"])
    assert contents() == {Path("out", name): b"new" for name in new}


def test_an_overwritten_run_keeps_no_file_of_the_earlier_model():
    write_run(1)
    Path("out/model/earlier.csv").write_text("1")
    write_run(1)
    assert not Path("out/model/earlier.csv").exists()


@pytest.mark.skipif(sys.platform != "win32", reason="only Windows holds a file for whoever has it open")
def test_a_file_that_is_really_open():
    write_run(1)
    before = contents()
    with Path("out/steps.csv").open(), pytest.raises(PermissionError, match=r"steps\.csv and try again"):
        write_run(2)
    assert contents() == before
