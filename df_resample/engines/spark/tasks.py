"""What Spark's executors run. Each task is a pure function of its rows, so one that is run again changes nothing.

Rows are read as pandas frames on Arrow's buffers, and never through Polars: Spark forks its Python workers.
"""

import pickle
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import reduce
from itertools import chain, groupby
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pyarrow as pa
from pyspark import TaskContext

from ...core.job import Job
from ...core.report import Result
from ...errors import ResampleError, ResampleValueError
from ...frames import base, wrap
from ...frames.arrow_tables import as_frame, as_table
from ...frames.base import Frame, Name
from ...frames.groups import Groups
from ...runtime.scheduler import Runner
from ..parts import distinct_rows, row_numbers, total, whole_result
from ..streaming.census import Census
from ..streaming.passes import OnePass
from ..streaming.plan import Plan
from ..streaming.pools import Partial
from ..work import Work
from .parcels import packed, unpacked

Batches: TypeAlias = Iterable[pa.RecordBatch]

PLACE, HASH, LABELS, PLAN = "place", "hash", "labels", "plan"  # columns after the job's own
ROWS_PER_PARTITION = 2**33  # Spark's increasing id is a partition's number times this, plus a row's
_CHUNK_BYTES = 2**25  # of the rows that are resampled together, unless one group has more
_DELIVERED_ROWS = 2**16


class Share(NamedTuple):
    """What a chunk of whole groups gave. Any row numbers in it are still places."""

    result: Result
    sizes: Counter[int]  # its rows from each partition of the source, if row numbers need them


class Counted(NamedTuple):
    census: Census
    rows: int


class Planned(NamedTuple):
    plan: Plan
    rows: dict[int, int]  # of each of Spark's partitions that has any, in the plan's order


class Sums(NamedTuple):
    partials: list[Partial]
    planned: Planned | None  # the first partition passes it on
    partitions: int

    def joined(self, later: "Sums") -> "Sums":
        return Sums(total([self.partials, later.partials]), self.planned, self.partitions + later.partitions)


@dataclass(frozen=True)
class Tasks:
    work: Work
    names: tuple[Name, ...]  # of the first columns of a batch
    labelled: tuple[Name, ...]  # the job's label columns

    @property
    def job(self) -> Job:
        return self.work.job

    @property
    def _passes(self) -> OnePass:
        assert self.work.passes is not None
        return self.work.passes

    def _runner(self) -> Runner:
        return Runner(self.job.common.threads or _context().cpus())

    @staticmethod
    def deliver(result: Result | None, names: list[str], warn: Callable[[str], None]) -> Batches:
        """There is no result where there were no rows."""
        if result is None:
            return []
        if message := result.warning():
            warn(message)
        return as_table(result.frame, {}).rename_columns(names).to_batches(_DELIVERED_ROWS)

    # Whole groups.

    def run_whole(self, batches: Batches) -> Result | None:
        held = list(batches)
        if not held:
            return None
        rows = pa.Table.from_batches(held)
        return self.job.compute(self._own_columns(_in_source_order(rows)), self._runner())

    def _own_columns(self, rows: pa.Table) -> Any:
        return _frame(rows.select(range(len(self.names))), self.names)

    def list_labels(self, batches: Batches) -> Batches:
        if held := list(batches):
            labels = distinct_rows(_frame(pa.Table.from_batches(held), self.labelled), self.labelled)
            yield pa.record_batch({LABELS: [pickle.dumps(labels, pickle.HIGHEST_PROTOCOL)]})

    def run_groups(self, batches: Batches) -> Batches:
        labels, rows = self._split_labels(iter(batches))
        return packed(_context().partitionId(), (self._share(chunk, labels) for chunk in _chunks(rows)))

    def _split_labels(self, batches: Iterator[pa.RecordBatch]) -> tuple[Any, Batches]:
        """The labels of the whole frame, which a partition's first rows each hold; and the rows after those."""
        labels = None
        for batch in batches:
            leading = int(np.searchsorted(batch[HASH].to_numpy(), 0))
            if leading and labels is None:
                labels = pickle.loads(batch[LABELS][0].as_py())
            if leading < len(batch):
                return labels, chain([batch.slice(leading)], batches)
        return labels, []

    def _share(self, rows: pa.Table, labels: Any) -> Share:
        rows = _in_source_order(rows, within=HASH)
        part, places = self._own_columns(rows), rows[PLACE].to_numpy()
        if self.labelled:
            self._require_known(part, labels)
        result = self.job.for_part(labels).compute(part, self._runner())
        if (name := self.job.row_numbers) is None:
            return Share(result, Counter())
        result.frame[name] = places[result.frame[name].to_numpy()]
        partitions, sizes = np.unique(places // ROWS_PER_PARTITION, return_counts=True)
        return Share(result, Counter(dict(zip(partitions.tolist(), sizes.tolist()))))

    def _require_known(self, part: Any, labels: Any) -> None:
        with self._runner() as runner:
            found, known = (Groups(wrap(each), self.labelled, runner).streams(0) for each in (part, labels))
        if not np.isin(found, known).all():
            raise _changed("its labels were listed")

    def gather(self, batches: Batches) -> Result | None:
        shares = [share for _, share in unpacked(batches)]
        if not shares:
            return None
        results = [share.result for share in shares]
        frame = wrap(results[0].frame).gather([result.frame for result in results])
        if (name := self.job.row_numbers) is not None:
            rows = sum((share.sizes for share in shares), Counter[int]())
            sizes = np.array([rows[partition] for partition in range(max(rows) + 1)])
            frame[name] = row_numbers(frame[name].to_numpy(), sizes, ROWS_PER_PARTITION)
        with self._runner() as runner:
            return whole_result(self.job, frame, results, runner)

    # One pass. A partition without rows sends nothing. The first pass is a subquery, whose errors Spark would
    # bury in Java's, so they are sent on in the place of the plan, and raised in the second.

    def _frames(self, batches: Batches, heights: list[int]) -> Iterator[Frame]:
        """Of the size that an eager frame is cut into, whatever Spark's is. Appends theirs to `heights`."""
        own = (batch.select(range(len(self.names))) for batch in batches)
        for table in _regrouped(own, base.BATCH_ROWS):
            heights.append(len(table))
            yield wrap(_frame(table, self.names))

    def count(self, batches: Batches) -> Batches:
        first, every = _peek(batches)
        if first is None:
            return []
        heights: list[int] = []
        try:
            with self._runner() as runner:
                census = self._passes.count(self._frames(every, heights), runner)
        except ResampleError as error:
            return packed(_context().partitionId(), [error])
        return packed(_context().partitionId(), [Counted(census, sum(heights))])

    def make_plan(self, batches: Batches) -> Batches:
        counts = dict(unpacked(batches))
        if counts:
            yield pa.record_batch({PLAN: [pickle.dumps(self._planned(counts), pickle.HIGHEST_PROTOCOL)]})

    def _planned(self, counts: dict[int, Any]) -> Planned | ResampleError:
        for counted in counts.values():
            if isinstance(counted, ResampleError):
                return counted
        try:
            with self._runner() as runner:
                plan = self._passes.plan([counted.census for counted in counts.values()], runner)
        except ResampleError as error:
            return error
        return Planned(plan, {partition: counted.rows for partition, counted in counts.items()})

    def add_up(self, batches: Batches) -> Batches:
        first, every = _peek(batches)
        if first is None:
            return []
        partition, value = _context().partitionId(), first[PLAN][0].as_py()
        planned = None if value is None else pickle.loads(value)
        if isinstance(planned, ResampleError):
            raise planned
        if planned is None or partition not in planned.rows:
            raise _changed("its partitions were counted")
        number = list(planned.rows).index(partition)
        heights: list[int] = []
        with self._runner() as runner:
            partials = self._passes.add_up(self._frames(every, heights), planned.plan, number, runner)
        if sum(heights) != planned.rows[partition]:
            raise _changed("its partitions were counted")
        return packed(number, [Sums(partials, planned if number == 0 else None, partitions=1)])

    @staticmethod
    def subtotal(batches: Batches, fan_in: int) -> Batches:
        """Floats are added in an order that depends only on the partitions' numbers."""
        for number, neighbours in groupby(unpacked(batches), lambda parcel: parcel[0] // fan_in):
            yield from packed(number, [reduce(Sums.joined, (sums for _, sums in neighbours))])

    def finish(self, batches: Batches) -> Result | None:
        subtotals = (sums for _, sums in unpacked(batches))
        first = next(subtotals, None)
        if first is None:
            return None
        partials, planned, partitions = reduce(Sums.joined, subtotals, first)
        if planned is None or partitions != len(planned.rows):
            raise _changed("its partitions were counted")
        with self._runner() as runner:
            return self._passes.finish(planned.plan, partials, runner)


def _context() -> Any:
    return TaskContext.get()


def _changed(since: str) -> ResampleValueError:
    return ResampleValueError(
        f"The frame is read twice, and changed after {since}. A random step or a shuffle can do that. "
        "Call .localCheckpoint() on it first, or write it to a table and read that."
    )


def _frame(table: pa.Table, names: Iterable[Name]) -> Any:
    """Instants are put in UTC, as `toArrow` has them: Arrow does not know all Spark's names for a session's zone."""
    columns = [
        column.cast(pa.timestamp("us", "UTC")) if getattr(column.type, "tz", None) else column
        for column in table.columns
    ]
    return as_frame(pa.table(columns, names=list(names)))


def _in_source_order(rows: pa.Table, within: str | None = None) -> pa.Table:
    """All the rows, or each run of a sorted column: groups are found faster if their rows stay together."""
    places = rows[PLACE].to_numpy()
    runs = np.zeros(len(rows), np.int8) if within is None else rows[within].to_numpy()
    if ((places[1:] > places[:-1]) | (runs[1:] != runs[:-1])).all():
        return rows.combine_chunks()
    return rows.take(np.lexsort((places, runs)))


def _peek(batches: Batches) -> tuple[pa.RecordBatch | None, Batches]:
    """The first batch with rows, and all such batches."""
    filled = filter(len, batches)
    first = next(filled, None)
    return first, chain([first], filled)


def _chunks(batches: Batches) -> Iterator[pa.Table]:
    """Rows that are sorted by hash, in tables of whole groups. Each ends at the first new hash once it is full."""
    held: list[pa.RecordBatch] = []
    size = 0
    for batch in filter(len, batches):
        if size >= _CHUNK_BYTES:
            cut = int(np.searchsorted(batch[HASH].to_numpy(), held[-1][HASH][-1].as_py(), "right"))
            if cut < len(batch):
                yield pa.Table.from_batches([*held, batch.slice(0, cut)])
                held, size, batch = [], 0, batch.slice(cut)
        held.append(batch)
        size += batch.nbytes
    if held:
        yield pa.Table.from_batches(held)


def _regrouped(batches: Batches, height: int) -> Iterator[pa.Table]:
    """Tables of this height, and a last one of the rest."""
    held: list[pa.RecordBatch] = []
    room = height
    for batch in batches:
        while len(batch) >= room:
            yield pa.Table.from_batches([*held, batch.slice(0, room)]).combine_chunks()
            held, batch, room = [], batch.slice(room), height
        held.append(batch)
        room -= len(batch)
    if room < height:
        yield pa.Table.from_batches(held).combine_chunks()
