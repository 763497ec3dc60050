from dataclasses import field, fields, make_dataclass, replace

import numpy as np
import pytest
from sample_results import CASE

import ladg
from ladg.expression import constant, variable
from ladg.problem.problem import Chart, Interface, Output
from ladg.problem.settings import Method
from ladg.results import format1
from ladg.results.fingerprint import fingerprint

X = variable("x")


@pytest.fixture(scope="module")
def case():
    return ladg.make_case(**CASE | {"exact": None, "source": "x"})


def test_the_fingerprint_of_format_2_stays(case):
    """Stored runs resume only while this holds. A changed default needs a migration."""
    assert fingerprint(case, None) == "da59f9d944cb91400b24c400c36e743a91d444ac43721beb02d6a4c118879909"


def test_a_new_option_counts_only_away_from_its_default(case):
    later = make_dataclass("Later", [("novel", int, field(default=3))], bases=(Method,), frozen=True)
    settings = {entry.name: getattr(case.method, entry.name) for entry in fields(Method)}
    for kind in (fingerprint, format1.fingerprint):
        assert kind(replace(case, method=later(**settings)), None) == kind(case, None)
        assert kind(replace(case, method=later(**settings, novel=4)), None) != kind(case, None)


def test_each_part_of_a_problem_counts(case):
    problem, mesh = case.problem, case.problem.mesh
    first, *others = problem.conditions
    changes = [
        {"kinetics": variable("u") ** 2},
        {"floating": True},
        {"density": X},
        {"chart": Chart("axisymmetric", 1, (X, variable("y")), problem.diffusion)},
        *({"interfaces": (Interface(*data),)} for data in [(None, X), (X,), (X, X)]),
        *({"outputs": (Output(name, "mean", data),)} for name, data in [("a", X), ("b", X), ("a", 2 * X)]),
        *({"outputs": (Output("a", "point", points=np.array([[0, y]])),)} for y in (0.5, 0.6)),
        *(
            {"conditions": (replace(first, **{key: constant(2)}), *others)}
            for key in ("coefficient", "kinetics")
        ),
        {"mesh": replace(mesh, curved=mesh.points[mesh.cells])},
    ]
    cases = [replace(case, problem=replace(problem, **change)) for change in changes]
    assert len({fingerprint(each, None) for each in [case, *cases]}) == len(cases) + 1
    assert {format1.fingerprint(each, None) for each in cases} == {None}


def test_profiles_and_remarks_do_not_count(case):
    line = Output("profile", "line", points=np.eye(2))
    problem = replace(
        case.problem, outputs=(line,), caveats=("a",), mesh=replace(case.problem.mesh, notices=("b",))
    )
    assert fingerprint(replace(case, problem=problem), None) == fingerprint(case, None)
