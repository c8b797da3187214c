"""A campaign's store across releases, versions and file systems."""

import copy
import json
import os
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path, PurePosixPath, PureWindowsPath

import pytest

import restorsim
from restorsim.campaigns.changed_inputs import changed_inputs
from restorsim.campaigns.jobs import Job, Result
from restorsim.campaigns.store import open_store, read_only_uri, read_store
from restorsim.campaigns.worker_payload import pack_campaign
from restorsim.scenario.campaign import load_campaign
from restorsim.scenario.opening import open_document

FOLDER, STORE = Path("old/campaign"), Path("old/campaign/store.sqlite")


@pytest.fixture(autouse=True)
def store_of_format_1():
    """Two trials of two strategies, made by release 0.1.0."""
    shutil.copytree(Path(__file__).parent / "formats" / "1", "old")


def sql(statement, *values):
    with closing(sqlite3.connect(STORE)) as connection, connection:
        return connection.execute(statement, values).fetchall()


def resume(**options):
    return restorsim.campaign("old/campaign.yaml", out=FOLDER, workers=1, **options)


@pytest.mark.slow
def test_a_continued_store_keeps_every_row_and_names_the_older_trials(cli):
    rows, about = sql("SELECT * FROM results"), sql("SELECT * FROM about")
    done = cli("campaign", "old/campaign.yaml", "--out", FOLDER, "--trials", 3, "--workers", 1)
    assert [row[:6] for row in sql("SELECT * FROM results WHERE trial < 2")] == rows
    assert (sql("SELECT * FROM about"), sql("PRAGMA user_version")) == (about, [(2,)])
    result = restorsim.Campaign.load(FOLDER)
    made_by = [(one["versions"][0]["restorsim"], one["trials"], one["runs"]) for one in result.summary["made_by"]]
    assert made_by == [("0.1.0", "0-1", 4), (restorsim.__version__, "2", 2)]
    for text in (done.stdout, (FOLDER / "report.html").read_text(encoding="utf-8"), result._repr_html_()):
        assert "Trials 0-1 (4 runs) were made by RestorSim 0.1.0" in text


def test_an_old_store_is_unchanged_by_summarising_reading_and_refusing_it():
    before = STORE.read_bytes()
    assert "Another version made these trials" in resume().summary["warnings"][0]
    restorsim.report(FOLDER)
    with pytest.raises(restorsim.InputError, match="seed was 1"):
        resume(overrides={"seed": 2}, trials=3)
    assert STORE.read_bytes() == before


def test_an_upgrade_that_fails_part_way_leaves_the_old_store():
    def refuse_last_step(action, *_):
        return sqlite3.SQLITE_DENY if action == sqlite3.SQLITE_ALTER_TABLE else sqlite3.SQLITE_OK

    before = STORE.read_bytes()
    with pytest.raises(OSError, match="cannot be written"), open_store(FOLDER) as store:
        store._connection.set_authorizer(refuse_last_step)
        store.add(Result(Job(2, 0), "failed"))
    assert STORE.read_bytes() == before


@pytest.mark.slow
def test_an_old_store_of_two_versions_does_not_guess_which_made_what():
    versions = [{"restorsim": "0.1.0", "highspy": number} for number in ("1.0", "1.1")]
    sql("UPDATE about SET value = ? WHERE name = 'versions'", json.dumps(versions))
    warning = resume(trials=3).summary["warnings"][0]
    assert "made by RestorSim 0.1.0 with highspy 1.0 or RestorSim 0.1.0 with highspy 1.1" in warning


@pytest.mark.slow
def test_a_change_of_engine_is_told_until_its_runs_are_replaced():
    shutil.rmtree(FOLDER)
    first = resume(trials=5).summary
    assert not any("version" in warning for warning in first["warnings"])
    with open_store(FOLDER) as store:
        for trial in (0, 1, 2, 4):
            store.add(Result(Job(trial, 1), "failed", "no luck", versions=first["versions"] | {"highspy": "0.9"}))
    told = f"Trials 0-2, 4 (4 runs) were made by RestorSim {restorsim.__version__} with highspy 0.9."
    assert told in resume(trials=5).summary["warnings"][0]
    assert resume(trials=5, retry_failed=True).summary["warnings"] == first["warnings"]


def test_a_store_of_a_later_format_is_refused_and_left_alone():
    sql("PRAGMA user_version = 99")
    with pytest.raises(restorsim.InputError, match="later release"):
        resume()
    assert sql("PRAGMA user_version") == [(99,)]


def inputs(**overrides):
    file = load_campaign(open_document("old/campaign.yaml", "campaign"), overrides)
    return json.loads(json.dumps(pack_campaign(file).inputs))


def test_a_stored_least_outage_of_one_step_is_the_default_until_a_surge_builds_up():
    def as_earlier_releases_stored(**overrides):
        stored = inputs(**overrides)
        for one in stored:
            one["scenario"]["clpu"]["min_outage_minutes"] = one["scenario"]["step_minutes"]
        return stored

    assert changed_inputs(as_earlier_releases_stored(), inputs()) == []
    builds_up = {"clpu.build_up_minutes": 60}
    (change,) = changed_inputs(as_earlier_releases_stored(**builds_up), inputs(**builds_up))
    assert change.startswith("clpu.min_outage_minutes was")


def test_keys_that_a_stored_scenario_lacks_are_changes_only_if_the_user_sets_them():
    stored = copy.deepcopy(inputs())
    for one in stored:
        del one["scenario"]["field"], one["scenario"]["clpu"]["min_outage_minutes"]
    assert changed_inputs(stored, inputs()) == []
    assert changed_inputs(stored, inputs(**{"field.meter_noise_pct": 2, "clpu.min_outage_minutes": 9})) == [
        "clpu.min_outage_minutes was not set and is now 9",
        "field.meter_noise_pct was 0 and is now 2",
    ]


@pytest.mark.parametrize(
    ("path", "uri"),
    [
        (PureWindowsPath(r"\\server\share\my runs\s.db"), "file:////server/share/my%20runs/s.db?mode=ro"),
        (PureWindowsPath(r"C:\runs\s.db"), "file:///C:/runs/s.db?mode=ro"),
        (PurePosixPath("/runs/50% #1?/s.db"), "file:///runs/50%25%20%231%3F/s.db?mode=ro"),
    ],
)
def test_the_uri_of_a_store_names_no_host(path, uri):
    assert read_only_uri(path) == uri


@pytest.mark.skipif(os.name == "nt", reason="relies on //a/b being /a/b")
def test_sqlite_opens_the_uri_of_a_windows_share_and_of_an_odd_name():
    as_share = PureWindowsPath(f"/{STORE.resolve()}")
    assert as_share.drive.startswith("\\\\")
    with closing(sqlite3.connect(read_only_uri(as_share), uri=True)) as connection:
        assert connection.execute("SELECT count(*) FROM results").fetchone() == (4,)
    with read_store(FOLDER.rename("50% é #1?")) as store:
        assert len(list(store.results(2))) == 4
