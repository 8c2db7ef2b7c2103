"""A mean and an SD from a median with quartiles, a range or both, if the outcome is normal."""

import numpy as np
from scipy import special

from pvfmeta._numerics import Array

HOW = (
    "Means and SDs were estimated from medians with quartiles or ranges, assuming a normal "
    "distribution, by the formulas of Luo, Wan and Shi"
)
CITATIONS = (
    "Luo D, Wan X, Liu J, Tong T (2018). Optimally estimating the sample mean from the sample "
    "size, median, mid-range, and/or mid-quartile range. Statistical Methods in Medical Research "
    "27:1785-1805.",
    "Wan X, Wang W, Liu J, Tong T (2014). Estimating the sample mean and standard deviation from "
    "the sample size, median, range and/or interquartile range. BMC Medical Research Methodology "
    "14:135.",
    "Shi J, Luo D, Weng H, et al. (2020). Optimally estimating the sample standard deviation from "
    "the five-number summary. Research Synthesis Methods 11:641-654.",
)


@np.errstate(all="ignore")
def mean_and_sd(
    least: Array, q1: Array, median: Array, q3: Array, most: Array, n: Array
) -> tuple[Array, Array]:
    """NaN marks what was not reported, and is the result where too little was."""
    mid_range, mid_quartile = (least + most) / 2 - median, (q1 + q3) / 2 - median
    by_range = (most - least) / (2 * special.ndtri((n - 0.375) / (n + 0.25)))
    by_quartiles = (q3 - q1) / (2 * special.ndtri((0.75 * n - 0.125) / (n + 0.25)))
    share = 1 / (1 + 0.07 * n**0.6)
    cases = [np.isnan(mid_quartile), np.isnan(mid_range)]
    shift = np.select(
        cases,
        [4 / (4 + n**0.75) * mid_range, (0.7 + 0.39 / n) * mid_quartile],
        2.2 / (2.2 + n**0.75) * mid_range + (0.7 - 0.72 / n**0.55) * mid_quartile,
    )
    sd = np.select(cases, [by_range, by_quartiles], share * by_range + (1 - share) * by_quartiles)
    return median + shift, sd
