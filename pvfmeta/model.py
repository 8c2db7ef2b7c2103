"""Private home of `MetaAnalysis`."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Self

import pandas as pd
from numpy.typing import ArrayLike

from pvfmeta import registry
from pvfmeta._files import PathLike
from pvfmeta.contracts.parts import Adjuster, Combiner, Comparator, Provider
from pvfmeta.effects import formulas
from pvfmeta.effects.counts import COUNT_ROLES
from pvfmeta.effects.dataset import Dataset
from pvfmeta.effects.intake import Intake
from pvfmeta.engine.settings import DEFAULT_METHODS, Settings
from pvfmeta.engine.single import Analysis
from pvfmeta.numerics import Array
from pvfmeta.readers import analyses
from pvfmeta.readers.fitted import read_statsmodels
from pvfmeta.readers.opening import open_table
from pvfmeta.readers.request import Request
from pvfmeta.results.comparison import Comparison
from pvfmeta.results.single import MetaResults

Labels = Iterable[Any] | None
Method = str | Combiner | Comparator


class MetaAnalysis:
    """A set of studies, ready to be fitted.

    Parameters
    ----------
    effect : array_like
        Each study's effect on the analysis scale: log for ratios, Fisher's z for correlations.
    se, variance : array_like
        Exactly one of them.
    labels : sequence, optional
        The studies' names, which may repeat. By default, the index of a Series.
    missing : {"raise", "drop"}, default "raise"
        Whether a NaN is an error, or leaves its study out with a note.
    measure : {"OR", "RR", "HR", "IRR", "RD", "MD", "SMD", "ZCOR", "PLO", "RATIO"}, optional
        What the effects measure, so that tables and plots can show the natural scale.
    """

    def __init__(
        self,
        effect: ArrayLike,
        *,
        se: ArrayLike | None = None,
        variance: ArrayLike | None = None,
        labels: Labels = None,
        missing: str = "raise",
        measure: str | None = None,
    ) -> None:
        columns = {"effect": effect, **formulas.spread_argument(se, variance)}
        self._dataset = formulas.from_effects(Intake(columns, labels, missing), measure)

    @classmethod
    def _of(cls, dataset: Dataset) -> Self:
        model = cls.__new__(cls)
        model._dataset = dataset
        return model

    @classmethod
    def from_counts(
        cls,
        events1: ArrayLike,
        total1: ArrayLike,
        events2: ArrayLike,
        total2: ArrayLike,
        *,
        measure: str = "OR",
        labels: Labels = None,
        missing: str = "raise",
    ) -> Self:
        """Compare the risk in arm 1 with that in arm 2.

        A study with an empty cell gets 0.5 added to its four cells; for RD, in the variance only.
        For OR and RR, a study with no events, or only events, in both arms is left out.

        Parameters
        ----------
        events1, total1, events2, total2 : array_like
            The events and the participants in each arm.
        measure : {"OR", "RR", "RD"}, default "OR"
            Odds ratio, risk ratio or risk difference.
        labels, missing
            As in `MetaAnalysis`.
        """
        columns = dict(zip(COUNT_ROLES, (events1, total1, events2, total2), strict=True))
        return cls._of(formulas.from_counts(Intake(columns, labels, missing), measure))

    @classmethod
    def from_means(
        cls,
        mean1: ArrayLike,
        sd1: ArrayLike,
        n1: ArrayLike,
        mean2: ArrayLike,
        sd2: ArrayLike,
        n2: ArrayLike,
        *,
        measure: str = "SMD",
        labels: Labels = None,
        missing: str = "raise",
    ) -> Self:
        """Compare the mean of arm 1 with that of arm 2.

        Parameters
        ----------
        mean1, sd1, n1, mean2, sd2, n2 : array_like
            The mean, standard deviation and size of each arm.
        measure : {"SMD", "MD"}, default "SMD"
            Hedges' g, or the mean difference.
        labels, missing
            As in `MetaAnalysis`.
        """
        columns = dict(zip(formulas.MEAN_ROLES, (mean1, sd1, n1, mean2, sd2, n2), strict=True))
        return cls._of(formulas.from_means(Intake(columns, labels, missing), measure))

    @classmethod
    def from_proportions(
        cls, events: ArrayLike, total: ArrayLike, *, labels: Labels = None, missing: str = "raise"
    ) -> Self:
        """Pool single proportions as logits, with the measure "PLO".

        A study with no events, or only events, gets 0.5 added to both of its counts.

        Parameters
        ----------
        events, total : array_like
            The events and the participants of each study.
        labels, missing
            As in `MetaAnalysis`.
        """
        data = Intake({"events": events, "total": total}, labels, missing)
        return cls._of(formulas.from_proportions(data, None))

    @classmethod
    def from_rates(
        cls,
        events1: ArrayLike,
        time1: ArrayLike,
        events2: ArrayLike,
        time2: ArrayLike,
        *,
        labels: Labels = None,
        missing: str = "raise",
    ) -> Self:
        """Compare the incidence rate in arm 1 with that in arm 2, with the measure "IRR".

        A study with no events in one arm gets 0.5 added to both counts. One with none in either
        is left out.

        Parameters
        ----------
        events1, time1, events2, time2 : array_like
            The events and the time at risk in each arm.
        labels, missing
            As in `MetaAnalysis`.
        """
        columns = dict(zip(formulas.RATE_ROLES, (events1, time1, events2, time2), strict=True))
        return cls._of(formulas.from_rates(Intake(columns, labels, missing), None))

    @classmethod
    def from_intervals(
        cls,
        estimate: ArrayLike,
        lower: ArrayLike,
        upper: ArrayLike,
        *,
        measure: str | None,
        level: float = 0.95,
        labels: Labels = None,
        missing: str = "raise",
    ) -> Self:
        """Take each standard error from the width of a confidence interval.

        Parameters
        ----------
        estimate, lower, upper : array_like
            On the natural scale, as papers print them.
        measure : str or None
            As in `MetaAnalysis`. Ratios are logged, and correlations become Fisher's z.
        level : float, default 0.95
            The confidence level of the intervals.
        labels, missing
            As in `MetaAnalysis`.
        """
        columns = {"estimate": estimate, "lower": lower, "upper": upper}
        return cls._of(formulas.from_intervals(Intake(columns, labels, missing), measure, level))

    @classmethod
    def from_correlations(
        cls, r: ArrayLike, n: ArrayLike, *, labels: Labels = None, missing: str = "raise"
    ) -> Self:
        """Analyse correlations as Fisher's z, with variance 1 / (n - 3).

        Parameters
        ----------
        r, n : array_like
            The correlations and the sample sizes.
        labels, missing
            As in `MetaAnalysis`.
        """
        return cls._of(formulas.from_correlations(Intake({"r": r, "n": n}, labels, missing), None))

    @classmethod
    def from_statsmodels(
        cls,
        results: Any,
        *,
        param: str | int | None = None,
        labels: Labels = None,
        missing: str = "raise",
        measure: str | None = None,
    ) -> Self:
        """Take the studies from statsmodels results.

        Parameters
        ----------
        results : CombineResults, or list or dict of fitted models
            The keys of a dict give the labels.
        param : str or int, optional
            The coefficient to pool. It is needed if there are several besides the intercept.
            One that is not identified is an error, and a model that did not converge earns a
            warning and a note.
        labels, missing, measure
            As in `MetaAnalysis`.
        """
        columns, names, notes = read_statsmodels(results, param)
        data = Intake(columns, names if labels is None else labels, missing)
        return cls._of(formulas.from_effects(data, measure).with_notes(after=notes))

    @classmethod
    def from_frame(
        cls,
        frame: pd.DataFrame,
        *,
        measure: str | None = None,
        columns: Mapping[str, Any] | None = None,
        where: Mapping[str, Any] | None = None,
        exclude: Mapping[str, Any] | None = None,
        reverse: Mapping[str, Any] | None = None,
        analysis: str | None = None,
        labels: Labels = None,
        missing: str = "raise",
    ) -> Self:
        """Read the studies from a DataFrame, recognising its columns by their headers.

        Parameters
        ----------
        frame : DataFrame
            One study in each row. ``frame.attrs["measure"]`` is the default for ``measure``.
        measure, columns, where, exclude, reverse, analysis, labels, missing
            As in `from_file`, except that a missing value is an error by default.
        """
        rows = {"where": where, "exclude": exclude, "reverse": reverse, "analysis": analysis}
        request = Request.of(
            measure=measure, columns=columns, labels=labels, missing=missing, **rows
        )
        return cls._of(analyses.read_frame(frame, request))

    @classmethod
    def from_file(
        cls,
        path: PathLike,
        *,
        measure: str | None = None,
        columns: Mapping[str, Any] | None = None,
        where: Mapping[str, Any] | None = None,
        exclude: Mapping[str, Any] | None = None,
        reverse: Mapping[str, Any] | None = None,
        analysis: str | None = None,
        sheet: str | None = None,
        encoding: str | None = None,
        header: bool = True,
        labels: Labels = None,
        missing: str = "drop",
    ) -> Self:
        """Read the studies from a text table, a workbook or a Cochrane export.

        `notes` says which columns were read as what, and names each row that was left out.

        Parameters
        ----------
        path : path-like
            A CSV, TSV, xlsx, xls, ods or zip file, or "-" for standard input.
        measure : str, optional
            As in `MetaAnalysis`. It is needed where the headers do not tell the scale.
        columns : mapping, optional
            Headers by role, such as ``{"effect": "logHR", "se": "error"}``. "#3" is the third
            column.
        where : mapping, optional
            Use only the rows that have these values, such as ``{"outcome": "Sleep"}``.
        exclude : mapping, optional
            Leave out the rows that have these values.
        reverse : mapping, optional
            Change the sign of the effect in the rows that have these values.
        analysis : str, optional
            The analysis of a Cochrane export, such as "1.2".
        sheet : str, optional
            The sheet of a workbook, if several hold studies.
        encoding : str, optional
            The encoding of a text file, if it is not recognised correctly.
        header : bool, default True
            Whether the table has a header row. Without one, name ``columns`` by position.
        labels : sequence, optional
            Names to use instead of the table's, one for each row of studies.
        missing : {"drop", "raise"}, default "drop"
            Whether a missing value leaves its row out with a note, or is an error.
        """
        rows = {"where": where, "exclude": exclude, "reverse": reverse, "analysis": analysis}
        file = {"sheet": sheet, "encoding": encoding, "header": header}
        request = Request.of(
            measure=measure, columns=columns, labels=labels, missing=missing, **rows, **file
        )
        return cls._of(analyses.read_one(open_table(path, request), request))

    @property
    def effect(self) -> Array:
        """The effects of the studies that are used, on the analysis scale."""
        return self._dataset.studies.effect

    @property
    def se(self) -> Array:
        """Their standard errors."""
        return self._dataset.studies.se

    @property
    def variance(self) -> Array:
        """Their variances."""
        return self._dataset.studies.variance

    @property
    def labels(self) -> Sequence[str]:
        """Their names."""
        return list(self._dataset.studies.labels)

    @property
    def measure(self) -> str | None:
        """The effect measure, such as "OR", if it is known."""
        return self._dataset.studies.measure

    @property
    def nobs(self) -> int:
        """The number of studies that are used."""
        return self._dataset.studies.k

    @property
    def notes(self) -> tuple[str, ...]:
        """How the data were read, and which studies were corrected or left out."""
        return self._dataset.notes

    def fit(
        self,
        method: Method = "edgington",
        *,
        heterogeneity: str | Adjuster = "reml",
        provider: str | Provider = "normal",
        alternative: str = "greater",
    ) -> MetaResults:
        """Fit one method. `pvfmeta.available` lists the names.

        Parameters
        ----------
        method : str, Combiner or Comparator, default "edgington"
            The rule that combines the p-values, or a classical method.
        heterogeneity : str or Adjuster, default "reml"
            How to allow for variation between the studies.
        provider : str or Provider, default "normal"
            The source of each study's p-value function.
        alternative : {"greater", "less"}, default "greater"
            The side of the studies' one-sided p-values. The results are always two-sided.

        Returns
        -------
        MetaResults

        Raises
        ------
        FitError
            If the method is undefined for these studies.
        """
        settings = Settings.of(heterogeneity, provider, alternative)
        methods = [registry.resolve("method", method)]
        return MetaResults(self, Analysis.run(self._dataset, settings, methods), model_of)

    def compare(
        self,
        methods: Iterable[Method] | Method | None = None,
        *,
        heterogeneity: str | Adjuster = "reml",
        provider: str | Provider = "normal",
        alternative: str = "greater",
    ) -> Comparison:
        """Fit several methods. One that is undefined for these studies is left out with a note.

        Parameters
        ----------
        methods : sequence of str, Combiner or Comparator, optional
            By default the paper's five combiners, then fixed, random and hartung_knapp.
        heterogeneity, provider, alternative
            As in `fit`.

        Returns
        -------
        Comparison
        """
        settings = Settings.of(heterogeneity, provider, alternative)
        chosen = registry.resolve_all("method", DEFAULT_METHODS if methods is None else methods)
        return Comparison(self, Analysis.run(self._dataset, settings, chosen), model_of)

    def __repr__(self) -> str:
        return f"<MetaAnalysis of {self.nobs} studies, measure {self.measure}>"


def model_of(dataset: Dataset) -> MetaAnalysis:
    """For the package itself: the model of a data set that has been read."""
    return MetaAnalysis._of(dataset)


def dataset_of(model: MetaAnalysis) -> Dataset:
    """For the package itself: what a model holds."""
    return model._dataset
