import base64
import io
import re
from dataclasses import replace
from decimal import Decimal

import numpy as np
import pytest
from PIL import Image
from sample_results import CASE, polynomial_solution

import ladg
from ladg.present import maps, words
from ladg.present.chart import Axis
from ladg.present.page import render_page
from ladg.present.style import ramp


@pytest.fixture(scope="module")
def result():
    return ladg.solve(ladg.make_case(**CASE))


def test_the_page_stands_alone_and_states_the_bound(result):
    page = render_page(result)
    assert all(link.startswith("data:") for link in re.findall(r'(?:href|src)="([^"]*)"', page))
    assert f"at most {words.upward(result.eta)}" in page
    for caption in ("Solution u", "Mesh", "Iteration 2", "Error in the energy norm"):
        assert f"<figcaption>{caption}</figcaption>" in page
    assert len(page) < 500_000


def test_text_stays_text_and_an_estimate_is_not_called_a_bound(result):
    text = "<script>{{ 7 * 7 }}"
    summary = {"title": text, "caveats": [text], "notices": [text], "message": text, "guaranteed": False}
    summary["case"] = result.summary["case"] | {"title": text}
    page = render_page(replace(result, summary=result.summary | summary))
    assert "<script" not in page
    assert page.count("&lt;script&gt;{{ 7 * 7 }}") == 6
    assert "not guaranteed" in page
    assert "at most" not in page


def test_a_zero_solution_has_a_page():
    result = ladg.solve(ladg.make_case(mesh=CASE["mesh"], source=0))
    assert "at most 0.00e+00" in render_page(result)


def test_three_slices_show_a_solid(result):
    page = render_page(replace(result, solution=polynomial_solution(3, 2), rows=result.rows[:2]))
    assert re.findall(r"<figcaption>Solution u, (.) = ", page) == ["x", "y", "z"]


def test_the_picture_is_the_right_way_up():
    (picture,) = maps.overview(polynomial_solution(2, 1))["solution"]
    image = np.array(Image.open(io.BytesIO(base64.b64decode(picture.image.partition(",")[2]))).convert("RGB"))
    assert np.array_equal([image[0, 0], image[-1, -1]], ramp("field")[[0, -1]])  # u = 0.3 + x - 0.7 y


def test_a_printed_bound_is_still_a_bound():
    for bound in 10 ** np.random.default_rng(0).uniform(-15, 15, 200):
        assert Decimal(bound) <= Decimal(words.upward(bound)) <= Decimal(1.01 * bound)
    assert words.upward(0.001) == "1.00e-03"


@pytest.mark.parametrize(
    "axis",
    [
        Axis("", 0, 1e-6),
        Axis("", 5e6, 5e6 + 0.01),
        Axis("", -1e-12, 1e-12),
        Axis("", 0.9, 1.9, log=True),
        Axis("", 1e-17, 1e3, log=True),
    ],
)
def test_ticks_are_distinct_and_on_the_axis(axis):
    shares, texts = zip(*axis.ticks(), strict=True)
    assert 2 <= len(set(texts)) == len(texts) <= 9
    assert -1e-6 <= min(shares) <= max(shares) <= 1 + 1e-6
