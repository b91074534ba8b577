"""The lowest versions that pyproject.toml allows. `python -m tests.floors` prints them as constraints."""

import tomllib
from pathlib import Path

from packaging.requirements import Requirement

USERS_EXTRAS = ("control", "cluster")


def floors():
    text = (Path(__file__).resolve().parents[1] / "pyproject.toml").read_text(encoding="utf-8")
    project = tomllib.loads(text)["project"]
    lines = [*project["dependencies"]]
    lines += [line for extra in USERS_EXTRAS for line in project["optional-dependencies"][extra]]
    found = {}
    for requirement in map(Requirement, lines):
        lowest = [bound.version for bound in requirement.specifier if bound.operator in (">=", "==")]
        if len(lowest) != 1:
            raise ValueError(f"Declare one lowest version of {requirement.name} in pyproject.toml.")
        found[requirement.name] = lowest[0]
    return found


if __name__ == "__main__":
    print(*(f"{name}=={version}" for name, version in floors().items()), sep="\n")
