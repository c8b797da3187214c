"""Print each dependency that a user can install, pinned at the lowest version that pyproject.toml allows."""

import re
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text(encoding="utf-8"))["project"]
extras = project["optional-dependencies"]
for requirement in (*project["dependencies"], *extras["cluster"], *extras["gym"]):
    bounded = re.match(r"(.+?)>=([\d.]+)", requirement)
    if bounded is None:
        raise SystemExit(f"{requirement} has no lower bound")
    print(f"{bounded[1]}=={bounded[2]}")
