"""Rows that report a median in place of a mean and an SD."""

import itertools
from collections.abc import Mapping

import numpy as np

from pvfmeta._effects import medians
from pvfmeta._errors import InputError
from pvfmeta._numerics import Array
from pvfmeta._readers.columns import of_arm, read_columns
from pvfmeta._readers.table import Table

_IN_ORDER = ("min", "q1", "median", "q3", "max")


def fill_from_medians(
    table: Table,
    columns: Mapping[str, int],
    values: dict[str, Array],
    labels: list[str],
    needed: Array,
) -> tuple[Array, dict[str, str]]:
    """Fill the gaps in ``values``. Return the rows that were filled, and the headers by role."""
    read, headers = read_columns(table, columns, labels, needed=needed)
    nothing, filled = np.full(len(labels), np.nan), np.zeros(len(labels), bool)
    for arm, size in (("1", "total1"), ("2", "total2")) if "total1" in values else (("", "n"),):
        roles = [of_arm(quantity, arm) for quantity in _IN_ORDER]
        mean, sd = (values.get(f"{quantity}{arm}", nothing) for quantity in ("mean", "sd"))
        lacking = np.isnan(mean + sd)
        for low, high in itertools.combinations(filter(read.__contains__, roles), 2):
            if (wrong := needed & lacking & (read[low] > read[high])).any():
                row = int(wrong.argmax())
                raise InputError(
                    f"Row {table.numbers[row]} ('{labels[row]:.80}'): {low} is {read[low][row]:g} "
                    f"and {high} is {read[high][row]:g}, which is out of order. Correct the "
                    f"columns '{headers[low]}' and '{headers[high]}', or write NA to leave the row "
                    "out."
                )
        least, q1, median, q3, most = (read.get(role, nothing) for role in roles)
        own_mean, own_sd = medians.mean_and_sd(least, q1, median, q3, most, values[size])
        values[f"mean{arm}"] = np.where(np.isnan(mean), own_mean, mean)
        values[f"sd{arm}"] = np.where(np.isnan(sd) & ~np.isnan(own_mean), own_sd, sd)
        filled |= lacking & ~np.isnan(own_mean)
    return filled, headers
