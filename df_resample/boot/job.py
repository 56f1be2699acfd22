"""The bootstrap: estimate a statistic, find it again in resamples, and summarize how it varies."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from ..core.job import ValuesJob
from ..core.reader import Reader
from ..core.report import Report
from ..core.tables import DISTRIBUTION, Places
from ..frames import wrap
from ..frames.base import Column, Frame, Name, Text
from ..frames.groups import Groups
from ..kernels.jit import Array, Floats
from ..runtime.scheduler import Runner
from .effects.many_arms import ManyArms
from .request import BootOptions
from .series.order import Order
from .steps import side_by_side
from .steps.prepare import Prepared, Preparer
from .steps.read import read_samples
from .steps.resample import Enumeration, MonteCarlo, Resampler, require_room_for
from .steps.result import DETAILS, ResultMaker, SummaryRows, summary_names
from .summary import Summarizer


@dataclass(frozen=True)
class Bootstrap(ValuesJob):
    options: BootOptions
    many_arms: bool = field(default=False, kw_only=True)  # each treatment has rows of its own

    def run(self, groups: Groups, runner: Runner) -> Report:
        if not self.options.effect.covariates:
            return self._run(groups, runner)
        whole = groups.frame if self.layout.labels is None else wrap(self.layout.labels)
        studentized = self.options.interval == "studentized"
        effect = self.options.effect.with_indicators(groups.frame, whole, studentized, runner)
        return replace(self, options=replace(self.options, effect=effect))._run(groups, runner)

    def label_columns(self, model: Frame) -> tuple[Name, ...]:
        """A part may lack a level of a covariate, which must not change its fit."""
        worded = (name for name in self.options.effect.covariates if model.words_in(name))
        return (*super().label_columns(model), *worded)

    def _run(self, groups: Groups, runner: Runner) -> Report:
        pairs = ManyArms(groups, self.layout, self.common, runner) if self.many_arms else None
        samples = self.prepared(groups, runner, pairs=pairs)
        results = replace(self.results, pairs=pairs)
        if self.common.distribution:
            if self.layout.frequency is not None and self.options.method == "monte_carlo":
                # The groups may come in turns, each of which would fit.
                count = groups.count if pairs is None else len(pairs.group)
                require_room_for(self.common.n_resamples, count * len(self.values))
            return self._distributions(samples, results, runner)
        draws_rows = self.options.method == "monte_carlo" and self.options.blocking is None
        if len(self.values) >= side_by_side.FEWEST_COLUMNS and draws_rows:
            return results.of_summaries(self._summarize_side_by_side(samples, runner))
        return results.of_summaries([self._summarize(sample, runner) for sample in samples])

    def prepared(
        self,
        groups: Groups,
        runner: Runner,
        extra: Mapping[str, Array] | None = None,
        pairs: ManyArms | None = None,
    ) -> Iterator[Prepared]:
        """Each value column in turn, with its estimates. `extra` holds further columns for its rows."""
        reader = (
            Reader(groups, self.layout, self.common.nan_policy, runner) if pairs is None else pairs.reader
        )
        # Only their replicates show that columns share resamples, so a summary may take any shortcut.
        by_rows = self.common.distribution and len(self.values) > 1
        preparer = Preparer(self.options, self.layout, self.common.seed, groups, runner, by_rows, pairs)
        if (blocking := self.options.blocking) is not None:
            preparer = replace(preparer, order=Order.of(groups, self.common.order_by, runner))
            if by_rows and blocking.length is None:
                preparer = replace(preparer, block_lengths=self._longest_blocks(preparer, reader))
        for sample in read_samples(reader, self.values, self.options, runner, extra):
            if pairs is not None:
                pairs.require_whole_clusters(sample.rows)
            for prepared in preparer.prepare(sample):
                self.check_keys()  # a callable may just have shown that it adds a column
                yield prepared

    def _longest_blocks(self, preparer: Preparer, reader: Reader) -> Floats:
        """Of each group: the longest that any value column would choose on its own."""
        longest = np.ones(reader.groups.count)
        for sample in read_samples(reader, self.values, self.options, preparer.runner):
            for prepared in preparer.prepare(sample):
                assert prepared.contrast.blocks is not None
                longest = np.maximum(longest, prepared.contrast.blocks.lengths)
        return longest

    def _resampler(self, sample: Prepared, runner: Runner) -> Resampler:
        m = self.common.n_resamples
        if self.options.method == "exact":
            return Enumeration(sample, m, runner)
        return MonteCarlo(sample, m, runner, columns=len(self.values), keeps_all=self.common.distribution)

    def _summarizer(self, sample: Prepared) -> Summarizer:
        if self.options.interval != "bca":
            return sample.estimates.summarizer(self.options)
        contrast = sample.contrast
        return sample.estimates.summarizer(self.options, contrast.acceleration(), contrast.magnitude())

    def _summarize(self, sample: Prepared, runner: Runner) -> SummaryRows:
        """The mean of the replicates, their standard deviation and the confidence limits."""
        resampler = self._resampler(sample, runner)
        summaries = resampler.summaries(self._summarizer(sample))
        return self.results.rows(sample.estimates, summaries, resampler.sizes)

    def _summarize_side_by_side(self, samples: Iterator[Prepared], runner: Runner) -> list[SummaryRows]:
        """Columns that need one sum each are drawn a set at a time, and any others alone."""
        m = self.common.n_resamples
        found = []

        def linear_columns() -> Iterator[side_by_side.LinearColumn]:
            for sample in samples:
                if (linear := sample.contrast.estimator.linear(m)) is None:
                    found.append(self._summarize(sample, runner))
                else:
                    yield side_by_side.LinearColumn(sample, linear)

        for columns in side_by_side.in_sets(linear_columns(), m):
            summarizers = [self._summarizer(column.prepared) for column in columns]
            summaries = side_by_side.summaries(columns, summarizers, m, len(self.values), runner)
            for column, parts in zip(columns, summaries):
                estimates = column.prepared.estimates
                found.append(self.results.rows(estimates, parts, np.full(len(estimates.groups), m)))
        return found

    def _distributions(self, samples: Iterator[Prepared], results: ResultMaker, runner: Runner) -> Report:
        replicates = []
        said = []
        for sample in samples:
            replicates.append(self._resampler(sample, runner).replicates())
            said.append(sample.estimates.remarks_on_replicates(self.options.statistic))
        return results.of_replicates(replicates, said)

    @property
    def in_one_pass(self) -> bool:
        return self.options.method == "one_pass"

    @property
    def inputs(self) -> tuple[Name, ...]:
        return (
            *self.values,
            *self.options.statistic.others,
            *self.options.effect.columns.values(),
            *self.layout.columns,
        )

    @property
    def summary(self) -> tuple[str, ...]:
        return summary_names(self.options.confidence)

    @property
    def outputs(self) -> tuple[str, ...]:
        label = self.if_listed("bootvar")
        if self.options.statistic.term_names:
            label = (*label, "statistic")
        if self.many_arms:
            label = (*label, "control", "treatment")
        if self.common.distribution:
            return (*label, *DISTRIBUTION)
        details: tuple[str, ...] = DETAILS if self.common.details else ()
        if details and self.options.blocking is not None:
            details = (*details, "block")
        return (*label, *self.summary, *details)

    @property
    def results(self) -> ResultMaker:
        return ResultMaker(self.common, self.layout, self.options, self.labels, self.seeds)

    def labels(self, places: Places) -> dict[str, Column]:
        """The columns that tell a group's rows apart."""
        columns: dict[str, Column] = {"bootvar": self.value_names(places.column)}
        if names := self.options.statistic.term_names:
            columns["statistic"] = Text(list(names), places.part)
        return columns
