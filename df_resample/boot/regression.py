"""The job of `bootstrap_ols`."""

from dataclasses import dataclass

from ..core.untyped import Table
from ..frames.base import Column, Text
from .job import Bootstrap


@dataclass(frozen=True)
class Regression(Bootstrap):
    @property
    def outputs(self) -> tuple[str, ...]:
        return ("term", *super().outputs)

    def labels(self, table: Table) -> dict[str, Column]:
        terms = ["intercept"] * self.options.statistic.intercept + [
            str(name) for name in self.options.statistic.others
        ]
        return {"term": Text(terms, table["term"])}
