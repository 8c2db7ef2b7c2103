"""Five repetitions worked by hand. The true mean is 0, the true median 0.5, and one fit failed."""

import numpy as np
import pytest

from pvfmeta.simulation._measures import Truth, measures, tally

NAN = np.nan
RESULTS = {
    "estimate": [-1, 0, 1, 2, NAN],
    "ci_low": [-2, -3, -0.5, 1, NAN],
    "ci_upp": [0.25, 1, 3.5, 5, NAN],
    "ci_width": [2.25, 4, 4, 4, NAN],
    "aucc": [1, 2, 2, 3, NAN],
    "ci_skewness": [0.1, -0.5, 0.3, 0.5, NAN],
    "aucc_ratio": [-0.1, -0.2, 0.3, 0.4, NAN],
    "data_skewness": [-1, -1, 1, 1, NAN],
}
REFERENCE_WIDTH = np.array([2.0, 2, 3, 3, 100])
EXPECTED = {
    "converged": 4 / 5,
    "converged_mcse": (4 / 5 * 1 / 5 / 5) ** 0.5,
    "coverage": 3 / 4,
    "coverage_mcse": (3 / 4 * 1 / 4 / 4) ** 0.5,
    "coverage_median": 2 / 4,
    "power": 1 / 4,
    "bias": 0.5,
    "bias_mcse": (5 / 4 / 4) ** 0.5,
    "bias_median": 0,
    "empse": (5 / 3) ** 0.5,
    "mse": 6 / 4,
    "mse_mcse": (9 / 4 / 4) ** 0.5,
    "width": 14.25 / 4,
    "relative_width": 14.25 / 10,
    "aucc": 2,
    "aucc_mcse": (2 / 4 / 4) ** 0.5,
    "aucc_ratio": 0.1,
    "skew_mean": 0.1,
    "skew_min": -0.5,
    "skew_median": 0.1,
    "skew_q75": 0.3,
    "skew_max": 0.5,
    "skew_correlation": 1.2 / (0.56 * 4) ** 0.5,
    # Three signs of four agree, and chance would give one half.
    "skew_kappa": (3 / 4 - 1 / 2) / (1 - 1 / 2),
    "aucc_ratio_kappa": 1,
}


def tally_of(rows, **changes):
    columns = {name: np.array(values)[rows] for name, values in (RESULTS | changes).items()}
    return tally(
        columns, REFERENCE_WIDTH[rows], Truth(np.zeros(5)[rows], np.full(5, 0.5)[rows], None)
    )


@pytest.mark.parametrize("name", EXPECTED)
def test_by_hand(name):
    total = tally_of(slice(0, 2)) + tally_of(slice(2, 5))
    assert measures(total, 5, 0.5)[name] == pytest.approx(EXPECTED[name])


def test_an_infinite_aucc_is_not_averaged_away():
    row = measures(tally_of(slice(5), aucc=[1, 2, np.inf, 3, NAN]), 5, 0.5)
    assert row["aucc"] == np.inf
    assert np.isnan(row["aucc_ratio"])


def test_standard_errors_match_the_spread_of_repeated_studies():
    rng, rows = np.random.default_rng(3), []
    for _ in range(400):
        estimate, gamma, noise, size = rng.standard_normal((4, 500))
        beta, width = np.tanh(gamma + noise), 3 + np.exp(size / 2)
        columns = [estimate, estimate - width / 2, estimate + width / 2, width, width, beta, beta]
        results = dict(zip(RESULTS, [*columns, gamma], strict=True))
        rows.append(
            measures(tally(results, 3 + abs(size), Truth(0 * size, 0 * size, None)), 500, 0.0)
        )
    for name in "empse", "relative_width", "skew_correlation", "skew_kappa":
        claimed = np.mean([row[f"{name}_mcse"] for row in rows])
        assert claimed == pytest.approx(np.std([row[name] for row in rows]), rel=0.12)
