"""A job as a Dask expression.

Nothing is planned at the call. Dask lowers `Resample` when the result is computed, and asks for tasks only
after it has optimised the input, which can change the number of partitions. The expression holds its input,
and with it the futures of a persisted frame.
"""

from dataclasses import dataclass, field
from typing import Any
from uuid import uuid4

import dask
import numpy as np
import pandas as pd
from dask._task_spec import List, Task, TaskRef
from dask.dataframe.dask_expr import new_collection
from dask.dataframe.dask_expr._expr import Expr

from ...core.job import Job
from ...frames import wrap
from ..parts import total
from ..streaming.passes import OnePass
from . import tasks as tasks
from .reread import read_again

_FAN_IN = 8


@dataclass(frozen=True, eq=False)
class Request:
    """Dask does not look inside, so whatever is computed beside a result cannot change how its source is cut
    into partitions, on which the digits of one pass depend."""

    job: Job
    passes: OnePass | None
    source: Expr
    meta: Any  # the result, without rows
    token: str = field(default_factory=lambda: uuid4().hex)

    def __dask_tokenize__(self) -> str:
        return self.token

    def __repr__(self) -> str:
        return type(self.job).__name__


def lazy_result(request: Request) -> Any:
    return new_collection(Resample(request))


class _OnePartition(Expr):
    @property
    def _meta(self) -> Any:
        return self.request.meta

    def _divisions(self) -> tuple[None, None]:
        return None, None


class Resample(_OnePartition):
    """Chooses among the three ways to run a job."""

    _parameters = ["request"]  # noqa: RUF012

    def _lower(self) -> Expr:
        request = self.request
        # Dask joins small Parquet partitions only under a parent, so the source is optimised under one.
        source = ResampleWhole(request, request.source).optimize(fuse=False).frame
        if request.passes is not None:
            return ResampleInPlace(request, source)
        if source.npartitions == 1 or not request.job.runs_apart:
            return ResampleWhole(request, source)
        rows = new_collection(source)
        tagged = rows.map_partitions(
            tasks.tag, list(request.job.common.by), meta=tasks.tagged_meta(rows._meta), enforce_metadata=False
        )
        shuffled = tagged.shuffle(tasks.HASH, ignore_index=True, shuffle_method=_shuffle_method(rows._meta))
        return ResampleGroups(request, tagged.expr, shuffled.expr)


def _shuffle_method(meta: Any) -> str:
    """Only "tasks" is right on every scheduler, and Dask does not tell an expression which will run it.
    "disk" loses rows between workers; "p2p" needs a cluster, and types that come back from Arrow unchanged."""
    plain = all(
        isinstance(kind, pd.StringDtype) or (isinstance(kind, np.dtype) and kind.kind in "biufmM")
        for kind in meta.dtypes
    )
    return "p2p" if plain and dask.config.get("dataframe.shuffle.method", None) == "p2p" else "tasks"


class _Layer:
    """The tasks of one expression."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.graph: dict[Any, Any] = {}

    def add(self, function: Any, *arguments: Any) -> TaskRef:
        key = (f"{function.__name__}-{self.name}", len(self.graph))
        self.graph[key] = Task(key, function, *arguments)
        return TaskRef(key)

    def ending_in(self, result: TaskRef) -> dict[Any, Any]:
        key = (self.name, 0)
        return self.graph | {key: Task(key, tasks.deliver, result)}


def _partitions(frame: Expr) -> list[TaskRef]:
    return [TaskRef(key) for key in frame.__dask_keys__()]


class ResampleWhole(_OnePartition):
    """Gather the rows on one worker."""

    _parameters = ["request", "frame"]  # noqa: RUF012

    def _layer(self) -> dict[Any, Any]:
        layer = _Layer(self._name)
        result = layer.add(tasks.run_whole, self.request.job, List(*_partitions(self.frame)))
        return layer.ending_in(result)


class ResampleGroups(_OnePartition):
    """Run the job on partitions that hold whole groups, and gather the results."""

    _parameters = ["request", "tagged", "shuffled"]  # noqa: RUF012

    def _layer(self) -> dict[Any, Any]:
        layer, job, columns = _Layer(self._name), self.request.job, self.request.source._meta.columns
        labelled = job.label_columns(wrap(self.request.source._meta))
        each = [layer.add(tasks.take_stock, labelled, part, columns) for part in _partitions(self.tagged)]
        stock = layer.add(tasks.whole_stock, List(*each))
        shares = [layer.add(tasks.run_share, job, part, stock) for part in _partitions(self.shuffled)]
        return layer.ending_in(layer.add(tasks.gather, job, List(*shares), stock))


class ResampleInPlace(_OnePartition):
    """No rows move: count each partition, make the plan, then read each again and add it up."""

    _parameters = ["request", "frame"]  # noqa: RUF012

    def _layer(self) -> dict[Any, Any]:
        layer, passes = _Layer(self._name), self.request.passes
        counts = [layer.add(tasks.count, passes, part) for part in _partitions(self.frame)]
        plan = layer.add(tasks.make_plan, passes, List(*counts))
        copies, parts = read_again(self.frame, after=plan, token=self.deterministic_token)
        sums = [layer.add(tasks.add_up, passes, part, plan, number) for number, part in enumerate(parts)]
        while len(sums) > 1:
            starts = range(0, len(sums), _FAN_IN)
            sums = [layer.add(total, List(*sums[at : at + _FAN_IN])) for at in starts]
        return copies | layer.ending_in(layer.add(tasks.finish, passes, plan, sums[0]))
