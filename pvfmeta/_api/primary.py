"""The analyst's choice of a primary method, which may be left to a review's authors."""

from typing import Any, NamedTuple

from pvfmeta import _registry as registry
from pvfmeta._effects.dataset import Dataset
from pvfmeta._engine.analysis import Analysis
from pvfmeta._engine.settings import Settings, check_alpha
from pvfmeta._errors import InputError, squeezed
from pvfmeta._registry.parts import Entry

NO_SETTINGS = (
    "The authors' method is not known: it comes from a Cochrane review's settings, and there are "
    "none that name it. Keep the file that ends in overall-estimates-and-settings.csv beside the "
    "data rows, or name the method yourself, such as random."
)


class Primary(NamedTuple):
    """``method`` is None for that of the authors."""

    method: Entry | None
    settings: Settings
    alpha: float

    @classmethod
    def of(
        cls, method: Any, heterogeneity: Any, provider: Any, alternative: str, alpha: float
    ) -> "Primary":
        settings, alpha = Settings.of(heterogeneity, provider, alternative), check_alpha(alpha)
        if not (isinstance(method, str) and squeezed(method) == "authors"):
            return cls(registry.resolve("method", method), settings, alpha)
        if (settings.adjuster.form, settings.provider.form) != ("reml", "normal"):
            raise InputError(
                "The authors' settings choose the heterogeneity and the provider. Drop yours, or "
                "name the method too."
            )
        return cls(None, settings, alpha)

    def run(self, dataset: Dataset) -> Analysis:
        if self.method is not None:
            return Analysis.primary(dataset, self.settings, self.method, self.alpha)
        if dataset.authors is None:
            raise InputError(NO_SETTINGS)
        # RevMan gives one study its own interval, whatever the method.
        method, heterogeneity = dataset.authors if dataset.studies.k > 1 else ("fixed", "none")
        settings = Settings.of(heterogeneity, "normal", "greater")
        return Analysis.primary(dataset, settings, registry.resolve("method", method), self.alpha)
