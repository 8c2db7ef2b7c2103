"""The folder of a study: design.json, and one file of sums for each finished chunk."""

import io
import json
import platform
import warnings
import zipfile
import zlib
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np

from pvfmeta._errors import InputError, PvfmetaWarning
from pvfmeta._files import PathLike, write_atomically
from pvfmeta._version import __version__
from pvfmeta.simulation._measures import Tally, outcomes_of_format_1
from pvfmeta.simulation._plan import ChunkResult

FORMAT = 2
_ARRAYS = ("products", "histogram", "extremes", "outcomes")
_KEYS = ("design", "scenarios", "cells", "versions", "notes")
_OUTPUTS = ("summary.csv", "failures.csv", "chunks", "*-*-*.png")


class Store:
    """Reads and writes one study's folder."""

    def __init__(self, folder: PathLike) -> None:
        self.folder = Path(folder)
        self._manifest = self.folder / "design.json"

    def manifest(self) -> dict[str, Any]:
        try:
            stored = json.loads(self._manifest.read_text(encoding="utf-8"))
            version = stored["format"]
            if version in (1, FORMAT):
                stored = _from_format_1(stored) if version == 1 else stored
                return {key: stored[key] for key in _KEYS}
        except (OSError, ValueError, LookupError, TypeError) as error:
            raise InputError(
                f"{self.folder} holds no readable design.json of a simulation ({error}). Use "
                "another folder."
            ) from None
        raise InputError(
            f"{self.folder} has format {version!r}, and this release reads formats up to {FORMAT}. "
            "Upgrade pvfmeta."
        )

    def claim(self, study: dict[str, Any]) -> None:
        """Start the folder, or make sure that it holds this very study."""
        versions = {"pvfmeta": __version__, "python": platform.python_version()}
        versions |= {name: metadata.version(name) for name in ("numpy", "scipy")}
        if self._manifest.exists():
            stored = self.manifest()
            if difference := _difference(stored, study):
                raise InputError(
                    f"{self.folder} holds a different design: {difference}. Nothing was "
                    "overwritten. Use another folder."
                )
            if stored["versions"] != versions:
                message = f"{self.folder} was begun with other versions: {stored['versions']}."
                warnings.warn(message, PvfmetaWarning, stacklevel=3)
        elif taken := [path.name for pattern in _OUTPUTS for path in self.folder.glob(pattern)]:
            raise InputError(
                f"{self.folder} holds {taken[0]} but no design.json. Nothing was overwritten. Use "
                "another folder."
            )
        else:
            _make(self.folder)
            content = {"format": FORMAT, "versions": versions, **study}
            write_atomically(self._manifest, json.dumps(content, indent=1).encode())
        _make(self.folder / "chunks")

    def save(self, name: str, result: ChunkResult) -> None:
        arrays: dict[str, Any] = {a: [getattr(t, a) for t in result.tallies] for a in _ARRAYS}
        stream = io.BytesIO()
        np.savez_compressed(stream, **arrays, failures=json.dumps(result.failures))
        write_atomically(self._path(name), stream.getvalue())

    def read(self, name: str) -> ChunkResult | None:
        """A chunk's result, or None if it is absent or damaged and so has yet to be done."""
        try:
            with self._path(name).open("rb") as file, np.load(file, allow_pickle=False) as stored:
                arrays = [stored[array] for array in _ARRAYS[:3]]
                old = "outcomes" not in stored
                outcomes = map(outcomes_of_format_1, arrays[0]) if old else stored["outcomes"]
                tallies = list(map(Tally, *arrays, outcomes))
                return ChunkResult(tallies, json.loads(str(stored["failures"])))
        except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile, zlib.error):
            return None

    def _path(self, name: str) -> Path:
        return self.folder / "chunks" / f"{name}.npz"


def _make(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot create {folder}: {error.strerror}. Use another folder.") from None


def _from_format_1(stored: dict[str, Any]) -> dict[str, Any]:
    """Format 1 knew only the paper's generator and the normal provider. Its files are kept."""
    design = {
        **stored["design"],
        "generator": "normal",
        "providers": ["normal"],
        "prediction": False,
    }
    design["factors"] = {key: design.pop(key) for key in ("k", "n_large", "i2", "distribution")}
    design["constants"] = {
        key: design.pop(key) for key in ("mean_effect", "small_size", "large_size")
    }
    mean = design["constants"]["mean_effect"]
    scenarios = [
        s | {"median_offset": s["effect_median"] - mean, "probe": None} for s in stored["scenarios"]
    ]
    cells = [
        cell | {"provider": {"kind": "provider", "name": "normal"}} for cell in stored["cells"]
    ]
    return stored | {"design": design, "scenarios": scenarios, "cells": cells, "notes": []}


def _difference(stored: dict[str, Any], study: dict[str, Any]) -> str | None:
    there, here = (
        {"generator": None} | s["design"]["factors"] | s["design"]["constants"] | s["design"]
        for s in (stored, study)
    )
    for key, value in here.items():
        if there.get(key) != value:
            return f"{key} is {there.get(key)} there, and {value} here"
    for before, now in zip(stored["scenarios"], study["scenarios"], strict=True):
        if abs(before["median_offset"] - now["median_offset"]) > 1e-9:
            return "a distribution has been changed"
        probes = before["probe"] or now["probe"], now["probe"]
        if len(probes[0]) != len(probes[1]) or not np.allclose(*probes, rtol=1e-6, atol=0):
            return f"the generator {here['generator']} has been changed, and now draws other data"
    names = [[cell_names(cell) for cell in s["cells"]] for s in (stored, study)]
    if names[0] != names[1]:
        return "the methods use other adjusters there"
    for own, before, now in zip(names[1], stored["cells"], study["cells"], strict=True):
        # An average over tau2 is known to 1e-4 of a width, and the probe's widths are about 1.
        values = np.array([before["probe"], now["probe"]], dtype=float)
        if not np.allclose(values[0], values[1], rtol=0, atol=2e-4, equal_nan=True):
            return f"{own[0]} with {own[1]} has been changed, and now gives other results"
    return None


def cell_names(cell: dict[str, Any]) -> tuple[str, ...]:
    """The method, the adjuster and the provider of a stored cell."""
    return tuple(cell[part]["name"] for part in ("method", "adjuster", "provider"))
