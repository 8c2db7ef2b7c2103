import numpy as np
import pytest
from hypothesis import HealthCheck, settings

import pvfmeta as pm

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def steroids():
    return pm.MetaAnalysis.from_frame(pm.datasets.load("corticosteroids"))


@pytest.fixture
def cli():
    from click.testing import CliRunner

    from pvfmeta.cli import main

    def run(*arguments, stdin=None):
        return CliRunner().invoke(main, list(map(str, arguments)), stdin, catch_exceptions=False)

    return run


@pytest.fixture
def quiet_numpy():
    """The engine silences NumPy around its private numerical routines, and so must their tests."""
    with np.errstate(all="ignore"):
        yield
