from fractions import Fraction

import numpy as np
import pytest

from ladg.results.digits import answer_text, downward, interval_text, percent


def test_a_printed_interval_holds_the_proven_one_and_is_not_much_wider():
    rng = np.random.default_rng(0)
    for _ in range(2000):
        middle = rng.choice([-1, 1]) * 10 ** rng.uniform(-30, 30)
        half = abs(middle) * 10 ** rng.uniform(-15.5, 3)
        lower, upper = Fraction(middle - half), Fraction(middle + half)
        texts = interval_text(middle - half, middle + half).replace(",", "").split(" +- ")
        centre, radius = map(Fraction, texts)
        assert centre - radius <= lower < upper <= centre + radius
        assert radius <= Fraction(13, 20) * (upper - lower)
        assert len(texts[1].partition("e")[0].replace(".", "").strip("0")) <= 2


@pytest.mark.parametrize(
    ("lower", "upper", "text"),
    [
        (10287.941, 10287.959, "10,287.95 +- 0.01"),
        (0.2140758021, 0.2140758038, "0.214075803 +- 1e-9"),
        (9950, 10480, "10,200 +- 300"),
        (-0.9e-12, 1e-12, "0 +- 1e-12"),
        (0.0, 0.0, "0 +- 0"),
        (0.1, 0.1, "0.10000000000000001 +- 1e-17"),
    ],
)
def test_only_supported_digits_are_printed(lower, upper, text):
    assert interval_text(lower, upper) == text


def test_a_tolerance_that_is_met_is_met_in_print():
    rng = np.random.default_rng(0)
    for middle, share in zip(rng.uniform(90, 110, 300), rng.uniform(0.7, 0.999, 300), strict=True):
        for tolerance, allowed in ((0.001, 0.001), ("0.013%", 0.00013 * middle)):
            lower, upper = middle - share * allowed, middle + share * allowed
            centre, radius = map(Fraction, answer_text(middle, lower, upper, tolerance).split(" +- "))
            assert centre - radius <= lower < upper <= centre + radius
            assert radius <= allowed
    assert answer_text(5, 4.01, 5.99, 0.5) == "5 +- 1"


def test_other_numbers_are_rounded_to_the_safe_side():
    assert (downward(0.12999), percent(0.012301), percent(1e-9)) == ("1.29e-01", "1.3 %", "1e-07 %")
    assert answer_text(1234.56789, None, None) == answer_text(1234.56789, -np.inf, np.inf) == "1,234.57"
