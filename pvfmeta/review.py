"""Home of `Review`, which `pvfmeta` exports: all the analyses of one file."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Self

from pvfmeta import registry
from pvfmeta._errors import InputError, PvfmetaError, unknown_name
from pvfmeta._files import PathLike
from pvfmeta.contracts.parts import Adjuster, Provider
from pvfmeta.engine.settings import DEFAULT_METHODS, Settings
from pvfmeta.engine.single import Analysis
from pvfmeta.model import MetaAnalysis, Method, model_of
from pvfmeta.present.review import overview
from pvfmeta.present.review.overview import Item, Overview
from pvfmeta.readers.analyses import find_all
from pvfmeta.readers.opening import open_table
from pvfmeta.readers.request import Request
from pvfmeta.results.comparison import Comparison
from pvfmeta.results.review import ReviewResults


class Review(Mapping[str, MetaAnalysis]):
    """The analyses of one file, as a mapping to `MetaAnalysis`. Make one with `from_file`."""

    def __init__(self, _items: Sequence[Item], _source: str | None, _reading: str) -> None:
        self._items, self._source, self._reading = _items, _source, _reading
        self._models = {item.key: model_of(item.dataset) for item in _items if item.dataset}

    @classmethod
    def from_file(
        cls,
        path: PathLike,
        split: str | None = None,
        *,
        measure: str | None = None,
        columns: Mapping[str, Any] | None = None,
        where: Mapping[str, Any] | None = None,
        exclude: Mapping[str, Any] | None = None,
        reverse: Mapping[str, Any] | None = None,
        sheet: str | None = None,
        encoding: str | None = None,
        header: bool = True,
        missing: str = "drop",
    ) -> Self:
        """Read every analysis of a Cochrane export, or every outcome of a stacked table.

        Parameters
        ----------
        path : path-like
            The file, which is read once.
        split : str, optional
            The header of the column that tells a table's analyses apart. Its values are the keys.
            An export needs none: its keys are numbers such as "1.2".
        measure, columns, where, exclude, reverse, sheet, encoding, header, missing
            As in `MetaAnalysis.from_file`.

        Returns
        -------
        Review
            An analysis that cannot be read is not in the mapping, but in `problems`.
        """
        given = {"measure": measure, "columns": columns, "where": where, "exclude": exclude}
        given |= {"reverse": reverse, "sheet": sheet, "encoding": encoding}
        request = Request.of(**given, header=header, missing=missing)
        opened, items = open_table(path, request), []
        for key, pending in find_all(opened, request, split).items():
            try:
                items.append(Item(key, pending.name, pending.read()))
            except InputError as error:
                items.append(Item(key, pending.name, problem=str(error)))
        shown: dict[str, Any] = {
            name: value for name, value in {"split": split, **given}.items() if value
        }
        shown |= ({} if header else {"header": False}) | (
            {} if missing == "drop" else {"missing": missing}
        )
        arguments = [repr(Path(path).name), *(f"{name}={value!r}" for name, value in shown.items())]
        return cls(items, opened.source, ", ".join(arguments))

    def __getitem__(self, key: str) -> MetaAnalysis:
        if key not in self._models:
            raise KeyError(self.problems.get(key) or str(unknown_name("analysis", key, self)))
        return self._models[key]

    def __contains__(self, key: object) -> bool:
        return key in self._models

    def __iter__(self) -> Iterator[str]:
        return iter(self._models)

    def __len__(self) -> int:
        return len(self._models)

    def __repr__(self) -> str:
        return f"<Review of {len(self)} analyses; {len(self.problems)} could not be read>"

    @property
    def names(self) -> dict[str, str]:
        """The name of every analysis, by its key."""
        return {item.key: item.name for item in self._items}

    @property
    def problems(self) -> dict[str, str]:
        """Why each analysis that is not in the mapping could not be read."""
        return {item.key: item.problem for item in self._items if item.problem}

    def compare(
        self,
        methods: Iterable[Method] | Method | None = None,
        *,
        heterogeneity: str | Adjuster = "reml",
        provider: str | Provider = "normal",
        alternative: str = "greater",
        progress: bool = False,
    ) -> ReviewResults:
        """Fit the methods to every analysis. One that has no answer does not stop the rest.

        Parameters
        ----------
        methods, heterogeneity, provider, alternative
            As in `MetaAnalysis.compare`.
        progress : bool, default False
            Show progress bars on standard error.

        Returns
        -------
        mapping
            From each analysis that has an answer to its `Comparison`. It has ``summary_frame()``,
            ``to_dict()``, ``save_report(path)`` and ``problems``.
        """
        settings = Settings.of(heterogeneity, provider, alternative)
        chosen = registry.resolve_all("method", DEFAULT_METHODS if methods is None else methods)

        def fitted(item: Item) -> Item:
            if item.dataset is None:
                return item
            try:
                return replace(item, analysis=Analysis.run(item.dataset, settings, chosen))
            except PvfmetaError as error:
                return replace(item, problem=str(error))

        items = [fitted(item) for item in overview.progress(self._items, "Fitting", progress)]
        comparisons = {
            item.key: Comparison(self[item.key], item.analysis, model_of)
            for item in items
            if item.analysis
        }
        found = Overview(items, chosen, settings, self._source, progress)
        return ReviewResults(found, comparisons, self._reading)
