"""Slips in typed YAML are either harmless or named, and stray bytes in text files are passed over."""

import struct
from pathlib import Path

import pytest

from restorsim import InputError
from restorsim.scenario.campaign import load_campaign
from restorsim.scenario.document import parse_overrides
from restorsim.scenario.loading import load_scenario
from restorsim.scenario.opening import open_document
from restorsim.text import read_text


def document(text):
    Path("model.dss").touch()
    Path("s.yaml").write_text(f"feeder: model.dss\nfaults: [L1]\n{text}\n")
    return open_document("s.yaml", "scenario")


def scenario(text):
    return load_scenario(document(text)).scenario


def sweep(text):
    document("")
    Path("c.yaml").write_text(f"scenario: s.yaml\nsweep: {{{text}}}\n")
    return [one for variant in load_campaign(open_document("c.yaml"), {}).variants for one in variant.point.values()]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("loads: {profile: [0,6, 0,8, 1]}", "0,6 could be one number with a decimal comma.*Write 0.6"),
        ("loads: {profile: [0.5, 1,2]}", "1,2 could be one number"),
        ("loads: {profile: [1,02]}", "1,02 could be one number"),
        ("loads: {profile: [0,6,0,8]}", "decimal comma"),
        ("loads: {profile: [0,6; 0,8]}", "decimal points"),
        ("loads: {profile: {minutes: [0,0, 7,5], values: [1,1, 1,2]}}", "decimal comma"),
        ("loads: {profile: 0,8}", "decimal comma.*Write 0.8"),
        ("loads: {profile: [60%, 80%]}", "per cent sign"),
        ("loads:\n  profile: 0.6, 0.8", "no brackets"),
        ("clpu: {peak: 1,5, hold_minutes: 2,5}", "clpu.peak = 1,5 .*decimal comma.*Write 1.5"),
        ("clpu: {hold_minutes: 1,000}", "1000 or 1.000"),
        ("clpu: {peak: {uniform: [1,5, 2]}}", "decimal comma"),
        ("clpu: {peak: {choice: [1,5, 2]}}", "decimal comma"),
        ("controller: {strategy: 'a.b:C', options: {gains: [1,5, 2]}}", "decimal comma"),
        ("controller: {strategy: 'a.b:C', options: {gain: 1,5}}", "decimal comma"),
        ("clpu: {peak:1.5}", "no colon and space"),
        ("steps:2\nseed: 1", "s.yaml:3: has no space after its colon"),
        ("steps = 2", "s.yaml:3: has = in place"),
        ("clpu:\n\tpeak: 1", "s.yaml:4: is indented with a tab"),
    ],
)
def test_a_slip_is_named(text, message):
    with pytest.raises(InputError, match=message):
        scenario(text)


def test_commas_that_can_only_separate_still_do():
    assert scenario("loads: {profile: [1,2,3]}").loads.profile.values == (1, 2, 3)
    assert scenario("loads: {profile: [1,2,3,\n  1,2]}").loads.profile.values == (1, 2, 3, 1, 2)
    assert scenario("loads: {profile: [0.5,1, 2]}").loads.profile.values == (0.5, 1, 2)
    assert scenario("loads: {profile: {minutes: [0,30, 60], values: [1, 2, 1]}}").loads.profile.minutes == (0, 30, 60)
    assert scenario("loads: {priorities: {54: 1,57: 2}}").loads.priorities == {"54": 1, "57": 2}
    assert scenario("btm_der: {buses: [54,057, 60]}").btm_der.buses == ("54", "057", "60")
    assert scenario("clpu: {peak: {triangular: [1,2, 3]}}").clpu.peak.parameters == (1, 2, 3)
    assert sweep("clpu.peak: [1,2,3]") == [1, 2, 3]
    assert sweep("steps: [10,20, 30]") == [10, 20, 30]


@pytest.mark.parametrize("text", ["clpu.peak: [1,5, 2]", "clpu.peak: [1,5, 2,5]", "steps: [1,000, 2]"])
def test_a_decimal_comma_in_a_sweep_is_named(text):
    with pytest.raises(InputError, match=r"c.yaml:2.*decimal comma"):
        sweep(text)


def test_a_decimal_comma_in_an_override_is_named():
    with pytest.raises(InputError, match="decimal comma"):
        load_scenario(document("").with_values(parse_overrides(["loads.profile=[1,1, 1,2]"])))


@pytest.mark.parametrize("text", ["steps:\t2", "steps: \t2", "steps\t:\t 2\t# two", "\t# note\nsteps: 2\n\t"])
def test_a_tab_outside_the_indentation_is_a_space(text):
    assert scenario(text).steps == 2


def test_one_number_is_a_constant_profile():
    profile = scenario("loads: {profile: 0.8}").loads.profile
    assert (profile.minutes, profile.values) == ((0,), (0.8,))


TEXT = "New Load.a kW=100\r\nNew Load.b kW=200\r\n"


@pytest.mark.parametrize(
    "content",
    [
        TEXT.replace("\r", "\0\r").encode(),
        b"\0" + TEXT.encode(),
        TEXT.encode() + bytes(501),
        TEXT.replace("\r", "\0\r").encode("utf-16"),
        TEXT.encode("utf-16-le") + bytes(100),
        TEXT.encode("utf-32-be"),
    ],
    ids=["line ends", "start", "padding", "utf-16", "padded utf-16", "utf-32"],
)
def test_stray_nul_bytes_are_passed_over(content):
    Path("f").write_bytes(content)
    assert read_text(Path("f"), 1) == TEXT.replace("\r", "")


@pytest.mark.parametrize(
    "content",
    [
        bytes(100),
        bytes(range(256)),
        struct.pack("4f", 1, 0.5, 0.75, 1),
        struct.pack("4d", 1, 0.5, 0.75, 1),
        b"PK\x03\x04\x14\x00" + TEXT.encode(),
        TEXT.encode() * 99 + bytes(512) + TEXT.encode(),
    ],
    ids=["zeros", "all bytes", "singles", "doubles", "zip", "lost block"],
)
def test_a_binary_file_is_refused(content):
    Path("f").write_bytes(content)
    with pytest.raises(InputError, match="not a text file"):
        read_text(Path("f"), 1)
