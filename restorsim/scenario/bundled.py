"""The feeders, scenarios and campaigns that ship with RestorSim, and finding a name among them or on disk."""

from __future__ import annotations

from pathlib import Path

from restorsim.errors import suggest
from restorsim.text import locate

_PACKAGE = Path(__file__).resolve().parent.parent
SCENARIO_SCHEMA = _PACKAGE / "bundled" / "scenario.schema.json"
_FOLDERS = {"scenario": "scenarios", "campaign": "scenarios/campaigns", "contingency study": "scenarios/contingencies"}


def _find_root() -> Path:
    """The folder that holds feeders/ and scenarios/.

    A wheel has them inside the package, and a checkout beside it. The wheel's copy comes first, because beside an
    installed package lies site-packages, where a folder of either name belongs to someone else.
    """
    in_wheel = _PACKAGE / "bundled"
    is_checkout = not any(in_wheel.glob("feeders/*/feeder.yaml")) and (_PACKAGE.parent / "pyproject.toml").is_file()
    return _PACKAGE.parent if is_checkout else in_wheel


_ROOT = _find_root()


def bundled(kind: str) -> dict[str, Path]:
    """Files by name; `kind` is feeder, or a key of `_FOLDERS`."""
    if kind == "feeder":
        return {path.parent.name: path for path in sorted(_ROOT.glob("feeders/*/feeder.yaml"))}
    return {path.stem: path for path in sorted(_ROOT.glob(f"{_FOLDERS[kind]}/*.yaml"))}


def find(name: str, folder: Path, *kinds: str) -> Path | None:
    """A file at that path, else the bundled one of that name, else the feeder.yaml in a folder at that path."""
    path = locate(name, folder)
    if path and not path.is_dir():
        return path
    for kind in kinds:
        if name.lower() in bundled(kind):
            return bundled(kind)[name.lower()]
    return locate("feeder.yaml", path) if path and "feeder" in kinds else None


def not_found(name: str, folder: Path, *kinds: str) -> tuple[str, str]:
    """The reason and remedy for a name that `find` did not find."""
    known = [known for kind in kinds for known in bundled(kind)]
    parent = locate(str(Path(name.replace("\\", "/")).parent), folder)
    if parent and parent.is_dir():
        prefix = name[: len(name) - len(Path(name.replace("\\", "/")).name)]
        known += [prefix + path.name for path in parent.glob("*.*") if path.suffix.lower() in (".yaml", ".yml", ".dss")]
    otherwise = f"Paths start from {folder}; `restorsim list` shows the bundled names."
    return f"is neither a file nor a bundled {' or '.join(kinds)}", suggest(name, known, otherwise)
