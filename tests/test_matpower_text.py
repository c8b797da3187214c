"""The text of a MATPOWER file means what it does to MATLAB or Octave, or is refused by its line."""

from pathlib import Path

import pytest

from matpower_cases import Branch, Bus, Gen, substation
from restorsim import InputError
from restorsim.importing.matpower.arithmetic import value_of
from restorsim.importing.matpower.reading import read_case

CASE = substation(Branch(1, 2))
NEXT_LINE = CASE.text().count("\n") + 1
DOUBLE = "mpc.bus(:, PD) = 2 * mpc.bus(:, PD);"


def read(text):
    return read_case(text, Path("own.m"))[0]


def refusal(text):
    with pytest.raises(InputError) as error:
        read(text)
    (problem,) = error.value.problems
    return problem


ARITHMETIC = {
    "50/3": [[50 / 3]],
    "12/sqrt(3)": [[12 / 3**0.5]],
    "-2^2": [[-4]],
    "2^3^2": [[64]],
    "2^-1 * 4": [[2]],
    "1 - 2 - 3": [[-4]],
    "sin(acos(.8))": [[0.6]],
    "[1 -2]": [[1, -2]],
    "[1 - 2]": [[-1]],
    "[1-2, +3 (4 -5)]": [[-1, 3, -1]],
    "[1 / 2 1e-1; 2.*3 4.]": [[0.5, 0.1], [6, 4]],
    "[1 2]' .^ 2": [[1], [4]],
    "[2:4; 1 1 1] / 2": [[1, 1.5, 2], [0.5, 0.5, 0.5]],
}


@pytest.mark.parametrize("text", ARITHMETIC)
def test_arithmetic(text):
    assert value_of(text, {}).tolist() == [pytest.approx(row) for row in ARITHMETIC[text]]


BEFORE_MORE_CODE = [
    'mpc.bus_name = {"Mill (50% PV)"; "it\'s [ #1"; "say ""hi"" %"};',
    "mpc.bus_name = {'50% ('; 'it''s \"'}'; % don't [",
    "# Octave's comment (",
    "%{\nreturn\n%{\n[\n%}\nmpc.baseMVA = 0;\n%}",
    "clc, close all; format long; warning('off', 'all'); disp('100% [');",
    "x = [1 ... and [ more\n 2]'; clear x",
    "mpc.gencost = [2 0 0 3 0 20 0]; mpc.dcline = [];",
    "function y = nested(x)\nif x\nreturn\nend\nmpc.baseMVA = 0;\nend",
]


@pytest.mark.parametrize("code", BEFORE_MORE_CODE)
def test_the_rest_of_the_file_is_still_read(code):
    assert read(f"{CASE.text()}{code}\n{DOUBLE}").buses["PD"][3] == 6


@pytest.mark.parametrize("ending", ["return", "return;", "x = 1; return, ", "end", "endfunction", "function other"])
def test_what_matlab_does_not_reach_is_not_applied(ending):
    assert read(f"{CASE.text()}{ending}\n{DOUBLE}\nsystem('x')").buses["PD"][3] == 3


def test_tables_are_edited_as_in_matlab_with_a_note():
    code = """
        [~, ~, R, X] = idx_brch;
        net.branch(end + 1, :) = [1 3 4 8 0 0 0 0 0 0 0];
        net.branch(1, :) = [];
        net.branch(end, [R X]) = net.branch(end, [R X]) / (net.baseMVA / 5)^2;
    """
    case, (note,) = read_case(CASE.text().replace("mpc", "net") + code, Path("own.m"))
    assert case.branches[["F_BUS", "BR_R", "BR_X"]].to_numpy().tolist() == [[2, 0.03, 0.03], [1, 1, 2]]
    assert f"BR_R and BR_X on line {NEXT_LINE + 4}" in note


@pytest.mark.parametrize(
    ("code", "reason"),
    [
        ("mpc.gencost = [\n2 0 0;\n", "[ that is never closed"),
        ("mpc.bus_name = {'a';\n", "{ that is never closed"),
        ("x = (1 + 2;\n", "( that is never closed"),
        ("mpc.name = 'a;", "' that is never closed"),
        ("%{", "block comment that is never closed"),
        ("];", "closes nothing"),
        ("system('touch ran')", "never runs"),
        ("mpc = scale_load(2, mpc);", "never runs"),
        ("if 0\nreturn\nend", "never runs"),
        ("mpc.bus(:, PD) *= 2;", "never runs"),
        ("mpc.bus(:, PD) = rand(3, 1);", "(at rand)"),
        ("mpc.bus(mpc.bus(:, PD) > 0, PD) = 0;", "(at >)"),
        ("mpc.bus(:, PD) = [];", "never runs"),
        ("x = [1 2] * [3; 4];", "(at *)"),
        ("x = " + "(" * 999 + "1" + ")" * 999, "never runs"),
        ("x = 1:1e12;", "more than"),
        ("x = [1 2; 3];", "1 numbers in row 2"),
        ("x = mpc.bus(4, 1);", "row 4 of a matrix that has 3"),
        ("mpc.bus(0, 1) = 1;", "row 0"),
        ("mpc.bus(:, PD) = [1 2];", "different sizes"),
        ("mpc.dcline = [1 2];", "DC lines"),
    ],
    ids=lambda text: text[:30],
)
def test_anything_else_is_refused_by_its_line(code, reason):
    problem = refusal(f"{CASE.text()}{code}\n{DOUBLE}")
    assert problem.line == NEXT_LINE
    assert reason in problem.reason


def test_an_end_that_closes_nothing_does_not_drop_the_rest_of_a_script():
    script = CASE.text().replace("function mpc = own", "")
    assert refusal(f"{script}end\n{DOUBLE}").line == NEXT_LINE


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"buses": [*CASE.buses, Bus(2)]}, "the number of an earlier bus, in mpc.bus: row 4"),
        ({"buses": [*CASE.buses, Bus(4, kv=0)]}, "no baseKV, in mpc.bus: row 4"),
        ({"buses": [*CASE.buses, Bus(4, pd="1/0")]}, "no finite PD"),
        ({"branches": [Branch(1, 7)]}, "an unknown bus as T_BUS, in mpc.branch: row 1"),
        ({"branches": [(1, 2, 3)]}, "at least 11 numbers"),
        ({"gens": [Gen(1, status=0)]}, "no generator in service at a reference bus"),
        ({"gens": []}, "no generator in service at a reference bus"),
        ({"base_mva": 0}, "baseMVA"),
    ],
)
def test_tables_that_cannot_be_solved_are_refused(changes, reason):
    assert reason in refusal(CASE._replace(**changes).text()).reason
