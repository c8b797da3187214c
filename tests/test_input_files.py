"""Files as people save them, mistakes in them, and what a model may not do."""

import codecs
from pathlib import Path

import pytest

import restorsim
from feeders import SWITCH, study, two_feeders

ENCODINGS = {
    "utf-8": lambda text: text.encode(),
    "utf-8 with a mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 big-endian": lambda text: codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
    "utf-16 without a mark": lambda text: text.encode("utf-16-le"),
    "windows-1252": lambda text: text.encode("cp1252"),
}


def problems_of(text, name="s.yaml"):
    Path(name).write_text(text)
    with pytest.raises(restorsim.InputError) as raised:
        restorsim.run(name)
    return raised.value.problems


def model_error(extra):
    with pytest.raises(restorsim.InputError) as raised:
        restorsim.inspect(two_feeders(extra))
    return str(raised.value)


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ENCODINGS)
def test_any_encoding_line_end_and_windows_path_gives_the_clean_result(encoding, line_end):
    master = Path(
        two_feeders("/* déjà\nvu */\nRedirect MES DONNÉES\\Loads.DSS ! trailing", name="Réseau sud/Master.dss")
    )
    files = {
        master: master.read_text(encoding="utf-8"),
        Path("Réseau sud/mes données/loads.dss"): (
            "New LoadShape.s npts=2 mult=(file='..\\Shape É.CSV')\n"
            "New Line.x bus1=a3 bus2=CAFÉ\nNew Load.Crêpe bus1=café kV=12.47\n~kW=7 daily=s // small\n"
        ),
        Path("Réseau sud/shape é.csv"): "1\n0.5\n",
        Path("étude.yaml"): "# été\nfeeder: réseau sud\\MASTER.dss\nfaults: [{between: [CAFÉ, a3]}]\t# tab\nsteps: 1\n",
    }
    for path, text in files.items():
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(ENCODINGS[encoding](text.replace("\n", line_end)))
    run = restorsim.run("étude.yaml")
    assert (run.summary["interrupted_kw"], run.outages.load.tolist()) == (107, ["Load.a3", "Load.Crêpe"])


@pytest.mark.parametrize("bus", ["013", "1_4", "1e3", "no", "0x1f", "12:30", "2001-01-01"])
def test_bus_names_that_yaml_would_change_stay_names(bus):
    decoys = "".join(f"New Line.d{name} bus1=a3 bus2={name}\n" for name in (11, 13, 14, 1000, 31, 750, "false"))
    two_feeders(f"{decoys}New Line.meant bus1=a3 bus2={bus} {SWITCH}")
    Path("s.yaml").write_text(f"feeder: model.dss\nsteps: 1\nfaults:\n  - between:\n    - a3\n    - {bus}\n")
    assert restorsim.run("s.yaml", out="run").events.element[0] == "Line.meant"
    assert restorsim.run("run/scenario.yaml").events.element[0] == "Line.meant"


def test_all_mistakes_are_reported_at_once_with_their_lines():
    text = """feeder: ieee123
steps: 3
faults:
  - {elemnt: Line.L1}
  - {element: Line.L1166, at_minutes: soon}
  - between: [1, 999]
steps: 4
clpu: {peak: 0.5}
controller:
  strategy: gready
loads: {sheddable: [S1aa]}
network: {switches: [L3x]}
"""
    found = [(problem.line, problem.key) for problem in problems_of(text)]
    assert sorted(found) == [
        (4, "faults[0].elemnt"),
        (5, "faults[1].at_minutes"),
        (5, "faults[1].element"),
        (6, "faults[2].between[1]"),
        (7, "steps"),
        (8, "clpu.peak"),
        (10, "controller.strategy"),
        (11, "loads.sheddable[0]"),
        (12, "network.switches[0]"),
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        ("feeder: ieee123", "has no fault"),
        ("feeder: ieee123\nfaults: [L1]\nsteps: 1000000000", "at most 10000"),
        ("feeder: ieee123\nfaults: [L1]\nstep_minutes: 2,5", "is not a number"),
        ("feeder: ieee123\nfaults: [L1]\nstep_minutes: .nan", "is not a number"),
        ("feeder: ieee123\nfaults: [L1]\nclpu: {peak: {uniform: [3, 2]}}", "is out of order"),
        ("feeder: ieee123\nfaults: [L1]\nformat_version: 99", "Upgrade RestorSim"),
        ("feeder: ieee123\nrandom_faults: {count: 500}", "500 faults among 124 places"),
        ('feeder: "C:\\Users\\me.dss"', "use single quotes"),
        ("feeder: !!python/object/apply:os.getcwd []", "uses the tag"),
        ("a: &a [*a]", "nests past the limit"),
        ("a: " + "[" * 5000, "nests past the limit"),
        (
            "a0: &a0 x\n" + "".join(f"a{n + 1}: &a{n + 1} [{f'*a{n},' * 9}]\n" for n in range(12)),
            "expands past the limit",
        ),
        ("#" * 1_000_001, "over the size limit"),
    ],
    ids=lambda value: value[:24],
)
def test_a_bad_scenario_gets_a_message(text, message):
    assert message in str(problems_of(text)[0])


def test_a_model_writes_nothing_and_runs_nothing(tmp_path):
    commands = f"""Set DataPath="{tmp_path}" DemandInterval=yes TraceControl=yes Recorder=yes Log=yes
New EnergyMeter.m Line.A
New Monitor.m Line.A action=save
New LoadShape.s npts=1 mult=[1] act=sngsave
New Generator.g bus1=a1 kV=12.47 kW=1 debug=yes
Solve mode=daily number=2
DOScmd touch {tmp_path}/shell
Export Voltages {tmp_path}/voltages.csv
exp cur currents.csv
Save Circuit dir={tmp_path}/saved
Show Powers
Dump
var @do=Export
@do Losses {tmp_path}/losses.csv
AlignFile model.dss"""
    assert restorsim.run(study(commands, steps=1)).summary["restored_kw"] == 200
    assert [path.name for path in tmp_path.iterdir()] == ["model.dss"]


@pytest.mark.slow
def test_results_go_elsewhere_when_the_working_directory_holds_the_model(cli, monkeypatch, tmp_path_factory):
    home = tmp_path_factory.mktemp("home")
    for variable in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(variable, str(home))
    assert cli("validate", two_feeders()).returncode == 0
    assert [path.name for path in Path().iterdir()] == ["model.dss"]
    assert (home / "restorsim-runs" / Path.cwd().name / "model-validation" / "errors.csv").exists()


@pytest.mark.parametrize(
    ("extra", "message"),
    [
        ("New Generator.g bus1=a1 usermodel=lib.so", "would load a program"),
        ("New Monitor.../../m Line.A", "is a path, not a name"),
        ("Redirect model.dss", "redirects to itself"),
        ("Redirect modle.dss", "model.dss:14: modle.dss does not exist. Did you mean model.dss?"),
        ("\nNew Line.x bus1=a1 bus2=x lenght=3", "model.dss:15: OpenDSS says"),
        ("Nwe Line.x", "is not an OpenDSS command"),
        ("New VCCS.i bus1=a1", "cannot model"),
        ("New Line.x bus1=a1 bus2=x r1=99\nNew Load.x bus1=x kV=12.47 kW=9000 vminpu=0 vlowpu=0", "does not converge"),
    ],
)
def test_a_bad_model_gets_a_message_that_points_into_the_users_file(extra, message):
    assert message in model_error(extra)


def test_redirects_past_the_limit_are_refused():
    for depth in range(25):
        Path(f"{depth}.dss").write_text(f"Redirect {depth + 1}.dss")
    assert "limit of 20 nested redirects" in model_error("Redirect 0.dss")
