"""Compares methods on simulated data sets, as in Held, Hofmann and Pawel (2025)."""

from pvfmeta.simulation._design import Design
from pvfmeta.simulation._results import SimulationResults, load
from pvfmeta.simulation._run import run

__all__ = ["Design", "SimulationResults", "load", "run"]
