"""Print each requirement of pyproject.toml that has a lower bound, pinned at that bound, for pip to read."""

import re
import tomllib
from pathlib import Path

settings = tomllib.loads((Path(__file__).resolve().parents[1] / "pyproject.toml").read_text())
project, builder = settings["project"], settings["build-system"]
for requirements in (builder["requires"], project["dependencies"], *project["optional-dependencies"].values()):
    for requirement in requirements:
        if bounded := re.match(r"([\w.-]+)>=([\w.]+)[^;]*(;.*)?", requirement):
            print(f"{bounded[1]}=={bounded[2]}{bounded[3] or ''}")
