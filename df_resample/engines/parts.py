"""What engines share that run a job on parts of a frame, each a pandas frame of whole groups."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..core.job import Job
from ..core.report import Result
from ..errors import ResampleValueError
from ..frames import wrap
from ..frames.groups import Groups
from ..frames.lookalikes import find_lookalikes
from ..kernels.jit import Ints
from ..kernels.layout import offsets_of
from ..runtime.scheduler import Runner
from .streaming.pools import Partial


def distinct_rows(frame: Any, names: Sequence[Any]) -> Any:
    with Runner(1) as runner:
        return Groups(wrap(frame), names, runner).key_frame()


def row_numbers(places: Ints, sizes: Ints, stride: int) -> Ints:
    """Positions in a frame with partitions of these sizes. A place is a partition × `stride`, plus a row."""
    partition, row = np.divmod(places, stride)
    return offsets_of(sizes)[partition] + row


def whole_result(job: Job, frame: Any, results: Sequence[Result], runner: Runner) -> Result:
    """Sorted, and adjusted across groups. `frame` has the rows of the parts' results, end to end."""
    groups = Groups(wrap(frame), job.common.by, runner)
    order = groups.arrange(np.arange(len(frame)))
    _require_whole_groups(groups, [len(result.frame) for result in results])
    frame = frame.take(order).reset_index(drop=True)
    columns, cautions = job.merged(wrap(frame))
    if columns:
        frame = frame.assign(**columns)[[*job.common.by, *job.outputs]]
    whole = Result.of_parts(frame, results, cautions)
    return replace(whole, lookalikes=find_lookalikes(groups.frame, job.common.by) or whole.lookalikes)


def _require_whole_groups(groups: Groups, heights: list[int]) -> None:
    """Equal keys of different types may hash apart. `heights` are the result rows from each part."""
    part, group = np.repeat(np.arange(len(heights)), heights), groups.per_row()
    split = group[part != part[groups.first_rows][group]]
    if len(split):
        raise ResampleValueError(
            f"The keys of {groups.describe(split[0])} have different types in different partitions. "
            "Convert each key column to one type."
        )


def total(parts: Sequence[list[Partial]]) -> list[Partial]:
    """Of what partitions add up to in one pass, for each value column."""
    return [sum(column[1:], column[0]) for column in zip(*parts)]
