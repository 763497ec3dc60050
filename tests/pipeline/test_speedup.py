import numpy as np
import pandas as pd
import pytest

from ladg.present.paper.speedup import cost_ratios, cost_to_reach

COST = {"ratio": "cost"}


def run(errors, costs):
    return pd.DataFrame({"error": errors, "cost": costs})


def test_power_laws_give_their_exact_ratio_over_the_shared_range():
    coarse, fine = np.geomspace(1, 1e-3, 5), np.geomspace(0.3, 1e-4, 11)
    ratios = cost_ratios(run(coarse, coarse**-1), run(fine, 3 * fine**-2), "error", COST)
    assert ratios.level.iloc[[0, -1]].tolist() == pytest.approx([0.3, 1e-3])
    np.testing.assert_allclose(ratios.ratio, 3 / ratios.level)


def test_idle_iterations_count_only_towards_later_levels():
    costs = cost_to_reach([8, 4, 6, 5, 1, 2], [1, 2, 3, 4, 16, 99], np.array([8.0, 4, 2, 1]))
    np.testing.assert_allclose(costs, [1, 2, 8, 16])


@pytest.mark.parametrize("errors", [[0.1, 0.01], [0.0, 0.0], [np.nan, np.nan], [3.0, 4.0]])
def test_no_speedup_without_a_shared_range(errors):
    assert cost_ratios(run(errors, [1, 2]), run([4.0, 1.0], [1, 2]), "error", COST).empty
