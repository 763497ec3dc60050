import pytest

import ladg
from ladg.present.paper import domains
from ladg.present.raster import domain_cells

RADIUS = "max(abs(x), abs(y))"


def solution(*subdomains):
    mesh = {"box": [[-4, -4], [4, 4]], "divisions": 8}
    method = {"preset": "paper", "subdomains": list(subdomains)}
    return ladg.solve(ladg.make_case(mesh=mesh, source=1, method=method)).solution


@pytest.mark.parametrize(
    ("where", "parts", "holes"),
    [
        ("x < 0", 1, 0),
        ("x * y > 0", 2, 0),
        ("abs(x) > 2", 2, 0),
        (f"{RADIUS} > 3", 1, 1),
        (f"{RADIUS} < 1 or {RADIUS} > 3", 2, 1),
    ],
)
def test_parts_and_holes_survive_later_refinement(where, parts, holes):
    solved = solution(where, "y > 0")
    inside = domain_cells(solved, 2)
    assert (domains.parts(solved, inside), domains.holes(solved, inside)) == (parts, holes)


def test_distance_to_the_rim_of_the_domain_before():
    assert domains.rim_distance(solution("x < 0", "abs(x) < 1"), 3) == pytest.approx(0.25, abs=0.01)


def test_the_skeleton_has_the_length_of_the_rim():
    solved = solution(f"{RADIUS} < 1")
    segments, own, across = domains.sides(solved, solved.last_solved)
    rim = segments[(own == 2) & (across == 1)]
    assert abs(rim[:, 1] - rim[:, 0]).sum() == pytest.approx(8)
