"""The files that state dependencies agree with one another and with the code."""

import ast
import re
import sys
import tomllib
from importlib import metadata
from pathlib import Path

import pytest
import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from ladg.errors import InputError
from ladg.present.paper.export import PARTS, write_workflow

ROOT = Path(__file__).parents[2]
PYPROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())
REQUIRED = PYPROJECT["project"]["dependencies"]
EXTRAS = PYPROJECT["project"]["optional-dependencies"]


def test_the_conda_environment_has_the_same_requirements():
    listed = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"]
    python = "python" + PYPROJECT["project"]["requires-python"]
    expected = [python, *REQUIRED, *EXTRAS["workflow"], "pip"]
    assert sorted(item for item in listed if isinstance(item, str)) == sorted(expected)


def test_constraints_are_plain_pins_that_meet_every_requirement():
    lines = [line for line in (ROOT / "constraints.txt").read_text().splitlines() if not line.startswith("#")]
    assert all(re.fullmatch(r"[\w.-]+==[\w.]+", line) for line in lines)
    pins = {canonicalize_name(name): version for name, version in (line.split("==") for line in lines)}
    for requirement in map(Requirement, [*REQUIRED, *(item for extra in EXTRAS.values() for item in extra)]):
        assert pins[canonicalize_name(requirement.name)] in requirement.specifier


def test_every_import_is_declared_and_every_dependency_is_imported():
    imported = set()
    for path in (ROOT / "ladg").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Import):
                imported |= {alias.name.partition(".")[0] for alias in node.names}
            elif isinstance(node, ast.ImportFrom) and not node.level:
                imported.add(node.module.partition(".")[0])
    providers = metadata.packages_distributions()
    outside = imported - {"ladg", "netgen", *sys.stdlib_module_names}  # netgen is part of ngsolve
    used = {canonicalize_name(providers.get(name, [name])[0]) for name in outside}

    def names(requirements):
        return {canonicalize_name(Requirement(item).name) for item in requirements}

    assert used <= names([*REQUIRED, *EXTRAS["workflow"], *EXTRAS["peers"]])
    assert names(REQUIRED) <= used


def test_the_wheel_carries_every_part_of_the_workflow():
    included = PYPROJECT["tool"]["hatch"]["build"]["targets"]["wheel"]["force-include"]
    assert included == {part: f"ladg/present/paper/shipped/{part}" for part in PARTS}


def test_writing_the_workflow_never_replaces_an_edited_file(tmp_path):
    written = write_workflow(tmp_path)
    assert write_workflow(tmp_path) == written
    (tmp_path / "config" / "config.yaml").write_text("mine")
    (tmp_path / "Snakefile").unlink()
    with pytest.raises(InputError, match=r"config\.yaml: exists"):
        write_workflow(tmp_path)
    assert (tmp_path / "config" / "config.yaml").read_text() == "mine"
    assert not (tmp_path / "Snakefile").exists()
