"""The job of `bootstrap_ols`."""

from dataclasses import dataclass

from ..core.tables import Places
from ..frames.base import Column, Text
from .job import Bootstrap


@dataclass(frozen=True)
class Regression(Bootstrap):
    @property
    def outputs(self) -> tuple[str, ...]:
        return ("term", *super().outputs)

    def labels(self, places: Places) -> dict[str, Column]:
        statistic = self.options.statistic
        terms = [str(name) for name in statistic.others]
        if statistic.intercept:
            terms.insert(0, "intercept")
        return {"term": Text(terms, places.part)}
