"""The job of `bootstrap_ols`."""

from dataclasses import dataclass, replace

from ..core.report import Report
from ..core.tables import Places
from ..frames import wrap
from ..frames.base import Column, Frame, Name, Text
from ..frames.groups import Groups
from ..runtime.scheduler import Runner
from .job import Bootstrap
from .steps.indicators import expand


@dataclass(frozen=True)
class Regression(Bootstrap):
    def run(self, groups: Groups, runner: Runner) -> Report:
        statistic = self.options.statistic
        whole = groups.frame if self.layout.labels is None else wrap(self.layout.labels)
        terms = expand(statistic.others, groups.frame, whole, statistic.intercept, runner)
        expanded = replace(self, options=replace(self.options, statistic=replace(statistic, others=terms)))
        return Bootstrap.run(expanded, groups, runner)

    def label_columns(self, model: Frame) -> tuple[Name, ...]:
        """A part may lack a level, which must not change what the terms mean."""
        return tuple(name for name in self.options.statistic.others if model.words_in(name))

    @property
    def outputs(self) -> tuple[str, ...]:
        return ("term", *super().outputs)

    def labels(self, places: Places) -> dict[str, Column]:
        statistic = self.options.statistic
        terms = [str(name) for name in statistic.others]
        if statistic.intercept:
            terms.insert(0, "intercept")
        return {"term": Text(terms, places.part)}
