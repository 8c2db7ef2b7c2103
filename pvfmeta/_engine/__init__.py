"""Runs studies through adjuster, provider and combiner, and makes a curve of them.

To follow a fit, start in `single` or `many`. Both call `pipeline`, which has `adjustment` run the
adjuster, and then builds a curve: `direct` for a comparator; `combined` for a combiner, inside
`mixture` or `varying` if the heterogeneity is one of those. A single fit is a batch of one.
"""
