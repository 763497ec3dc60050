import re
from pathlib import Path

import jsonschema
import numpy as np
import pytest
import yaml

from ladg.errors import InputError
from ladg.mesh.geometry import measures
from ladg.problem import examples
from ladg.problem.case import KEYS, load_case
from ladg.problem.schema import json_schema
from ladg.problem.settings import Method, Stop, rules

DOCS = Path(__file__).parents[2] / "docs"

VALIDATOR = jsonschema.Draft7Validator(json_schema())


@pytest.mark.parametrize("name", examples.names())
def test_an_example_loads_and_fits_the_schema(name, tmp_path):
    path = examples.write(name, tmp_path)[0]
    case = load_case(path)
    VALIDATOR.validate(yaml.safe_load(path.read_text()))
    VALIDATOR.validate(case.resolved)
    assert case.stop.has_goal
    assert len(case.problem.mesh.notices) == (name in ("slit", "plate", "hemker"))
    if name in ("l-shape", "slit", "kellogg", "eriksson-johnson"):
        assert case.problem.source.constant == 0
    if name == "hemker":
        mesh = case.problem.mesh
        assert measures(mesh.points, mesh.cells).sum() == pytest.approx(72 - np.pi, abs=4e-4)


def test_the_schema_knows_every_key_and_no_other():
    VALIDATOR.check_schema(json_schema())
    assert set(json_schema()["properties"]) == {*KEYS, "$schema"}
    good = {"mesh": {"file": "a.msh"}, "source": 1}
    assert VALIDATOR.is_valid(good)
    for bad in (
        {"sorce": 1},
        {"method": {"degree": 0}},
        {"stop": {"norm": "l2"}},
        {"velocity": [1, 2, 3, 4]},
        {"mesh": {}},
    ):
        assert not VALIDATOR.is_valid(good | bad)


def test_an_example_never_replaces_an_edited_file(tmp_path):
    case, mesh = examples.write("plate", tmp_path / "mine.yaml")
    assert examples.write("Plate", case) == [case, mesh]
    case.write_text("edited")
    with pytest.raises(InputError, match="exists"):
        examples.write("plate", case)
    assert case.read_text() == "edited"
    with pytest.raises(InputError, match="kellogg"):
        examples.write("absent", tmp_path)


def test_the_manual_names_every_key_and_its_cases_load(tmp_path):
    page = (DOCS / "case-file.md").read_text(encoding="utf-8")
    keys = [*KEYS, *rules(Method), *rules(Stop)]
    assert not [key for key in keys if f"| `{key}` |" not in page]
    path = examples.write("plate", tmp_path)[0]
    for block in re.findall(r"```yaml\n(.*?)```", page, re.DOTALL):
        path.write_text(block)
        load_case(path)


def test_the_manual_lists_the_examples():
    page = (DOCS / "examples.md").read_text(encoding="utf-8")
    assert sorted(re.findall(r"^\| `([\w-]+)` \|", page, re.MULTILINE)) == examples.names()
