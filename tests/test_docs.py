import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import make_reference
import restorsim
from restorsim.scenario.bundled import SCENARIO_SCHEMA
from restorsim.scenario.checking import section_in
from restorsim.scenario.keys.schema import Scenario


def test_the_key_tables_are_those_of_the_schema():
    for page, text in make_reference.page_texts().items():
        assert (make_reference.DOCS / page).read_text(encoding="utf-8") == text, "run python docs/make_reference.py"


def dotted_keys(section, prefix=""):
    for name, field in section.model_fields.items():
        yield prefix + name
        if inner := section_in(field.annotation):
            yield from dotted_keys(inner, f"{prefix}{name}.")


def test_every_key_is_explained_once_and_the_index_leads_to_its_page():
    explained = []
    for page in make_reference.DOCS.glob("*.md"):
        for table in re.findall(r"<!-- keys: [a-z*].*?<!-- /keys", page.read_text(encoding="utf-8"), re.S):
            explained += [(key, page.name) for key in re.findall(r"^\| `(.*?)`.* \| \S.* \|$", table, re.M)]
    assert sorted(key.replace("[]", "") for key, _ in explained) == sorted(dotted_keys(Scenario))
    index = (make_reference.DOCS / "scenarios.md").read_text(encoding="utf-8").partition("keys: INDEX")[2]
    rows = re.findall(r"\]\((.*)#.*\) \| (.*) \|", index)
    assert sorted((key.strip("`"), page) for page, keys in rows for key in keys.split(", ")) == sorted(explained)


def test_the_shipped_json_schema_is_current():
    assert SCENARIO_SCHEMA.read_text(encoding="utf-8") == make_reference.schema_text(), (
        "run python docs/make_reference.py"
    )


@pytest.mark.slow
def test_the_tutorial_works_as_written(cli):
    """Each block is run in turn. One of YAML or Python that starts with a file's name is saved as that file."""
    docs = Path(make_reference.__file__).parent
    shutil.copytree(docs / "example", "docs/example")
    blocks = re.findall(r"```(\w+)\n(.*?)```", (docs / "tutorial.md").read_text(encoding="utf-8"), re.S)
    printed = ""
    for kind, text in blocks:
        if kind == "yaml":
            Path(text.splitlines()[0].removeprefix("# ")).write_text(text, encoding="utf-8")
        elif kind == "python":
            exec(text, {})
        elif kind == "text":
            assert text in printed
        for line in text.splitlines() if kind == "sh" else ():
            program, *arguments = shlex.split(line, comments=True)
            done = cli(*arguments)
            assert (program, done.returncode) == ("restorsim", 0), done.stderr
            printed = done.stdout
    assert {path.parent.name for path in Path("runs").glob("*/report.html")} >= {"storm", "study", "year-contingencies"}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("script", "printed"),
    [
        ("own_controller", "LargestFirst"),
        ("own_milp", "SpareSw4"),
        ("contingencies_in_pandas", "SAIDI 216.8 minutes"),
    ],
)
def test_the_examples_run(script, printed):
    path = Path(make_reference.__file__).parents[1] / "examples" / f"{script}.py"
    assert printed in subprocess.run([sys.executable, path], capture_output=True, text=True, check=True).stdout


def test_the_readme_names_only_what_is_bundled_and_leads_to_every_page():
    root = Path(make_reference.__file__).parents[1]
    readme = (root / "README.md").read_text(encoding="utf-8")
    named = set(re.findall(r"restorsim (?:run|campaign|contingencies|inspect|benchmark) ([\w-]+)", readme))
    assert len(named) > 5 and named <= set(restorsim.list()["name"])
    assert set(re.findall(r"examples/(\w+\.py)", readme)) <= {path.name for path in root.glob("examples/*.py")}
    for page in (*root.glob("docs/*.md"), *root.glob("results/*.md")):
        assert f"]({page.relative_to(root).as_posix()}" in readme


def test_every_link_in_the_manual_leads_somewhere():
    root = Path(make_reference.__file__).parents[1]
    for page in (root / "README.md", *root.glob("docs/*.md"), *root.glob("results/*.md")):
        for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
            path = page.parent / target if target else page
            assert path.exists(), f"{page.name}: {target}"
            if anchor:
                titles = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.M)
                assert anchor in [re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in titles], (
                    page.name
                )
