import pytest

from ladg.errors import InputError
from ladg.problem.case import make_case

BASE = {"mesh": {"box": [[0, 0], [1, 1]], "divisions": 1}, "source": 1}


@pytest.mark.parametrize(
    ("keys", "degree", "refinement"),
    [
        ({}, 1, "bisection"),
        ({"stop": {"tolerance": 0.01}}, 1, "bisection"),
        ({"stop": {"tolerance": "1%"}}, None, "auto"),
        ({"stop": {"tolerance": "1 %"}, "method": {"degree": 2}}, 2, "auto"),
        ({"stop": {"tolerance": "1%"}, "method": {"preset": "paper"}}, 1, "red"),
        ({"method": {"degree": "Auto", "refinement": "directional"}}, None, "directional"),
    ],
)
def test_the_run_chooses_only_where_answers_are_asked_for(keys, degree, refinement):
    case = make_case(BASE | keys)
    assert (case.method.degree, case.method.refinement) == (degree, refinement)
    again = make_case(case.resolved)
    assert (again.method, again.stop) == (case.method, case.stop)


def test_a_tolerance_in_percent_is_a_share():
    stop = make_case(BASE | {"parameters": {"p": 0.5}, "stop": {"tolerance": "p%"}}).stop
    assert (stop.tolerance, stop.relative, stop.iterations) == (0.005, True, 100)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"stop": {"tolerance": "0%"}}, "stop.tolerance.*above 0"),
        ({"stop": {"tolerance": "0,1%"}}, "stop.tolerance.*decimal comma"),
        ({"stop": {"relative": True}}, "stop.relative: unknown key"),
        ({"stop": {"outputs": "1%"}}, "stop.outputs.*for each output"),
        ({"method": {"degree": "auto", "flux_degree": 1}}, "method.flux_degree.*auto"),
    ],
)
def test_bad_settings(keys, message):
    with pytest.raises(InputError, match=message):
        make_case(BASE | keys)
