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
from pvfmeta.simulation._measures import Tally
from pvfmeta.simulation._plan import ChunkResult

FORMAT = 1
_ARRAYS = ("products", "histogram", "extremes")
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
            if version == FORMAT:
                return {key: stored[key] for key in ("design", "scenarios", "cells", "versions")}
        except (OSError, ValueError, LookupError, TypeError) as error:
            raise InputError(
                f"{self.folder} holds no readable design.json of a simulation ({error}). Use "
                "another folder."
            ) from None
        raise InputError(
            f"{self.folder} has format {version!r}, and this release reads format {FORMAT}. "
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
                tallies = list(map(Tally, *(stored[array] for array in _ARRAYS)))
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


def _difference(stored: dict[str, Any], study: dict[str, Any]) -> str | None:
    for key, value in study["design"].items():
        if stored["design"].get(key) != value:
            return f"{key} is {stored['design'].get(key)} there, and {value} here"
    medians = [[scenario["effect_median"] for scenario in s["scenarios"]] for s in (stored, study)]
    if not np.allclose(medians[0], medians[1], rtol=0, atol=1e-9):
        return "a distribution has been changed"
    if len(stored["cells"]) != len(study["cells"]):
        return "the methods use other adjusters there"
    for before, now in zip(stored["cells"], study["cells"], strict=True):
        probes = np.array([before["probe"], now["probe"]], dtype=float)
        if not np.allclose(probes[0], probes[1], rtol=0, atol=1e-6, equal_nan=True):
            names = f"{now['method']['name']} with {now['adjuster']['name']}"
            return f"{names} has been changed, and now gives other results"
    return None
