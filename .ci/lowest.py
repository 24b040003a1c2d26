"""Print a pip constraint for the lowest version of each dependency that the project allows."""

import tomllib
from itertools import chain
from pathlib import Path

project = tomllib.loads(Path("pyproject.toml").read_text("utf-8"))["project"]
for requirement in chain(project["dependencies"], *project["optional-dependencies"].values()):
    name, has_least, version = requirement.partition(">=")
    if has_least:
        print(f"{name.partition('[')[0]}=={version}")
