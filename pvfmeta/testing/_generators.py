"""The checks of a generator."""

from collections.abc import Callable
from functools import wraps

import numpy as np

from pvfmeta._engine.scenarios import Grid
from pvfmeta._numerics import Array
from pvfmeta._registry.parts import Entry
from pvfmeta.testing import _cases, _common
from pvfmeta.testing._common import require


def _drawn(entry: Entry, seed: int) -> Array:
    batch = Grid.of(entry, {}).scenarios()[-1].draw(seed, 0, 20).batch
    return np.stack(list(batch.columns.values()))


def shapes(entry: Entry) -> None:
    for scenario in Grid.of(entry, {}).scenarios():
        scenario.ask("validate")
        for count in 1, 13:
            scenario.draw(0, 0, count)


def seeding(entry: Entry) -> None:
    require(
        np.array_equal(_drawn(entry, 1), _drawn(entry, 1)),
        "It draws other data from the same seed, so a run could not be repeated or resumed. Take "
        "all random numbers from the rng that it is given.",
    )
    require(
        not np.array_equal(_drawn(entry, 1), _drawn(entry, 2)),
        "It draws the same data from every seed. Use the rng that it is given, not one of its own.",
    )


def independence(entry: Entry) -> None:
    drawn = _drawn(entry, 1)
    require(
        (drawn != drawn[:, :1]).any(),
        "All its data sets are the same. Draw arrays of shape (n, studies).",
    )


def pickling(entry: Entry) -> None:
    _common.require_same_after_pickling(entry, lambda part: _drawn(part, 1))


def _with_example(check: Callable[[Entry], None]) -> Callable[[Entry], None]:
    @wraps(check)
    def run(entry: Entry) -> None:
        try:
            check(entry)
        except Exception as error:
            first = Grid.of(entry, {}).scenarios()[0]
            levels = first.levels | first.constants
            _cases.show(error, entry, f"print(part.draw(np.random.default_rng(1), 3, **{levels}))")
            raise

    return run


CHECKS = tuple(map(_with_example, (shapes, seeding, independence, pickling)))
