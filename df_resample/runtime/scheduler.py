"""Cost-balanced tasks on threads, with progress and a prompt answer to Ctrl-C.

Costs are rough nanoseconds of one core. They shape the tasks and never the results. Threads live for
one call, so concurrent callers share nothing and a fork inherits nothing.
"""

import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor, wait
from functools import partial, wraps
from itertools import chain, pairwise
from queue import Empty, SimpleQueue
from typing import Any, NamedTuple, Self, TypeVar, cast

import numpy as np

from ..kernels.jit import Array, Floats, Ints
from ..kernels.layout import Batch, offsets_of, runs_of, sizes_of
from ..kernels.segments import owners, positions
from .limits import require_time
from .machine import usable_cores

T = TypeVar("T")
R = TypeVar("R")
F = TypeVar("F", bound=Callable[..., Any])

TASK_NS = 2e6  # long beside the cost of handing a task to a thread
LONGEST_NS = 1e8  # short beside a person's patience
INLINE_NS = 1e6  # less than this is not worth a thread
BUFFER = 1 << 18  # numbers that a task holds at once
_SHARED_SETUP = 1024  # replicates that repay the tables and blocks a sampler prepares
_BUNDLE_NS = 1e7
_SEGMENT_NS = 300.0
_MOST_AHEAD = 4
_BAR_DELAY = 2.0
_GLANCE = 0.1  # seconds for which a thread waits before it looks around


class Source(NamedTuple):
    """Replicates of a statistic, and what they cost."""

    draw: Callable[..., Any]  # a batch's replicates; a second argument, if given, gets their fingerprints
    costs: Floats  # of a replicate of each unit
    widths: Ints  # the numbers held for a replicate of each unit while it is made
    observed_prints: Callable[[], Array] | None = None  # the fingerprint of each unit's own arrangement

    def plan(self, units: Ints, first: int, counts: Any) -> tuple[list[Batch], Floats]:
        return plan(units, first, counts, self.costs, self.widths)

    def require_affordable(self, units: Ints, m: int, times: int = 1) -> Self:
        require_time(
            self.costs[units].sum() * m * times, f"{m:,} resamples of these data", "Lower n_resamples."
        )
        return self


def _is_watched() -> bool:
    return "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())


_worker = threading.local()  # in a runner's own threads, `home` is that runner


def is_lent_thread() -> bool:
    """Whether this thread is another library's, such as one of Polars' pool, that has called into Python."""
    return threading.current_thread().name.startswith("Dummy-")  # Python's name for threads not its own


def on_calling_thread(function: F) -> F:
    """Make a task's calls of this function run on the thread that made the library's call.

    That thread may belong to Polars' pool, whose other threads may be waiting in our code too. Polars can
    then do its work on that thread, but would keep any other waiting for ever.
    """

    @wraps(function)
    def relayed(*arguments: Any, **options: Any) -> Any:
        home = getattr(_worker, "home", None)
        work = partial(function, *arguments, **options)
        return work() if home is None else home.relay(work)

    return cast(F, relayed)


class Runner:
    """The threads and the progress bar of one call."""

    def __init__(self, threads: int | None = None, progress: bool | None = False) -> None:
        self.threads = threads or usable_cores()
        self._progress = progress
        self._began = time.monotonic()
        self._pool: ThreadPoolExecutor | None = None
        self._bar: Any = None
        self._planned = self._expected = self._done = 0.0
        self._closed = False
        self._caller, self._is_lent = threading.get_ident(), is_lent_thread()
        self._errands: SimpleQueue[Callable[[], None]] = SimpleQueue()  # for the caller, while it waits

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error: type[BaseException] | None, *_: object) -> None:
        self._closed = True
        if self._pool is not None:
            self._pool.shutdown(wait=error is None, cancel_futures=True)
        if error is None:
            self._show()
        if self._bar is not None:
            self._bar.close()

    @property
    def spent(self) -> float:
        return self._done

    def expect(self, cost: float) -> None:
        """Tell the bar of work that will be handed over bit by bit."""
        self._expected = max(self._expected, self._planned + cost)

    def checkpoint(self) -> None:
        """Called inside a long task, to end it once the call has failed or been interrupted."""
        if self._closed:
            raise CancelledError

    def stream(self, work: Callable[[T], R], tasks: Sequence[T], costs: Any) -> Iterator[R]:
        """Yield `work(task)` in order, running only a few tasks ahead. A task may call this too."""
        if threading.get_ident() != self._caller:
            for task in tasks:
                self.checkpoint()
                yield work(task)
            return
        costs = np.full(len(tasks), costs, float)
        total = costs.sum()
        self._planned += total
        if total < INLINE_NS:
            yield from map(work, tasks)
            self._done += total
            self._show()
            return
        # Each hand-over wakes this thread, which takes a core from the workers, so short tasks go in bundles.
        edges = _edges(np.maximum(costs / min(_BUNDLE_NS, total / (16 * self.threads)), 1 / 8)).tolist()
        bundles = list(pairwise(edges))

        def do(start: int, stop: int) -> list[R]:
            return [work(tasks[at]) for at in range(start, stop) if not self._closed]

        running: deque[Future[list[R]]] = deque()
        for at, (start, stop) in enumerate(bundles):
            while len(running) < 3 * self.threads and at + len(running) < len(bundles):
                running.append(self._threads().submit(do, *bundles[at + len(running)]))
            yield from self._result(running.popleft(), costs[start:stop].sum())

    def run(self, work: Callable[[T], R], tasks: Sequence[T], costs: Any) -> list[R]:
        return list(self.stream(work, tasks, costs))

    def ahead(self, work: Callable[[T], R], items: Iterable[T], cost: float) -> Iterator[R]:
        """`stream` for items that arrive one by one and are large: only a few are held at once."""
        running: deque[Future[R]] = deque()
        for item in chain(items, [None] * self.threads):
            if item is not None:
                running.append(self._threads().submit(work, item))
                self._planned += cost
            if running and (item is None or len(running) > min(self.threads, _MOST_AHEAD)):
                yield self._result(running.popleft(), cost)

    def _threads(self) -> ThreadPoolExecutor:
        if self._pool is None:
            # Until it has freed a block this large, glibc returns each task's buffers to the system, and the
            # next task waits for fresh pages. The block is never touched, so it costs nothing.
            np.empty(8 * BUFFER)
            self._pool = ThreadPoolExecutor(self.threads, "df_resample", self._settle_in)
        return self._pool

    def _settle_in(self) -> None:
        if self._is_lent:
            _worker.home = self

    def relay(self, work: Callable[[], R]) -> R:
        """From a task: have the calling thread do this, and wait for it."""
        answer: Future[R] = Future()

        def errand() -> None:
            try:
                answer.set_result(work())
            except Exception as error:
                answer.set_exception(error)

        self._errands.put(errand)
        while not wait([answer], _GLANCE).done:
            self.checkpoint()
        return answer.result()

    def _result(self, future: Future[R], cost: float) -> R:
        if not future.done():
            future.add_done_callback(lambda _: self._errands.put(lambda: None))  # only to wake this thread
        while not future.done():
            try:
                errand = self._errands.get(timeout=_GLANCE)
            except Empty:
                self._show()
            else:
                errand()
        self._done += cost
        self._show()
        return future.result()

    def call(self, work: Callable[[], R], cost: float) -> R:
        """One task that cannot be split, kept off the thread that answers Ctrl-C."""
        return work() if cost < 1e4 else self.run(lambda _: work(), [None], cost)[0]

    def spans(self, work: Callable[[int, int], R], costs: Array) -> list[R]:
        """Run `work(start, stop)` over consecutive items, joined into tasks of like cost."""
        if costs.sum() < INLINE_NS:
            return [work(0, len(costs))]
        edges = _edges(costs / TASK_NS)
        spent = np.concatenate([[0], np.cumsum(costs)])
        return self.run(lambda span: work(*span), list(pairwise(edges)), np.diff(spent[edges]))

    def segments(self, work: Callable[[Ints, slice], Array], offsets: Ints, row_ns: float) -> Array:
        """Join the results of `work(offsets of some segments, which segments)` over all segments."""
        if offsets[-1] * row_ns + len(offsets) * _SEGMENT_NS < INLINE_NS:
            return work(offsets, slice(None))
        costs = sizes_of(offsets) * row_ns + _SEGMENT_NS
        return np.concatenate(self.spans(lambda a, b: work(offsets[a : b + 1], slice(a, b)), costs))

    def _show(self) -> None:
        if self._bar is None:
            due = time.monotonic() - self._began > _BAR_DELAY
            if not (
                self._progress or (self._progress is None and due and not self._closed and _is_watched())
            ):
                return
            from tqdm import tqdm

            layout = "{desc}: {percentage:3.0f}%|{bar}| {elapsed}<{remaining}"
            self._bar = tqdm(desc="resampling", total=1.0, bar_format=layout, leave=bool(self._progress))
        share = 1.0 if self._closed else min(self._done / max(self._planned, self._expected, 1), 0.99)
        self._bar.update(share - self._bar.n)


def _edges(loads: Floats) -> Ints:
    """Cut consecutive items into an even number of like tasks, whose loads add up to about one or less."""
    loads = np.minimum(loads, 1)
    total = loads.sum()
    if len(loads) < 2 or total <= INLINE_NS / TASK_NS:
        return np.array([0, len(loads)])
    tasks = 2 * np.ceil(total / 2)
    return runs_of(np.floor((np.cumsum(loads) - loads / 2) * (tasks / total)))


def loads_of(costs: Floats, widths: Array) -> Floats:
    """The share of a task that work fills, by its time or by the numbers it holds."""
    return np.maximum(costs / TASK_NS, widths / BUFFER)


def piece_sizes(costs: Floats, widths: Any = 1) -> Ints:
    """The most replicates in one piece, for units whose replicates cost this and hold this many numbers."""
    wanted = np.maximum(TASK_NS / costs, np.minimum(_SHARED_SETUP, LONGEST_NS / costs))
    return np.maximum(np.minimum(wanted, BUFFER / widths), 1).astype(np.int64)


def cut(counts: Ints, steps: Ints) -> tuple[Ints, Ints, Ints]:
    """Cut each count into nearly equal pieces of at most its step: each piece's owner, start and size."""
    if (counts <= steps).all():
        return np.arange(len(counts)), np.zeros(len(counts), np.int64), counts
    pieces = np.maximum(-(-counts // steps), 1)
    offsets, even = offsets_of(pieces), -(-counts // pieces)
    owner = owners(offsets)
    start = positions(offsets) * even[owner]
    return owner, start, np.minimum(even[owner], counts[owner] - start)


def cut_evenly(items: Array, most: int) -> list[Array]:
    return [items[at : at + most] for at in range(0, len(items), most)]


def pack(
    units: Ints, first: Ints, counts: Ints, costs: Floats, widths: Any = 1
) -> tuple[list[Batch], Floats]:
    """Join pieces into batches; returns them with their costs. `costs` and `widths` are per piece."""
    spent = counts * costs
    edges = _edges(loads_of(spent, counts * widths))
    if not len(units):
        return [], spent
    batches = [Batch(units[a:b], first[a:b], offsets_of(counts[a:b])) for a, b in pairwise(edges)]
    return batches, np.add.reduceat(spent, edges[:-1])


def plan(units: Ints, first: int, counts: Any, costs: Floats, widths: Array) -> tuple[list[Batch], Floats]:
    """Batches for `counts` replicates of these units, from number `first` on. The rest is per unit."""
    counts = np.full(len(units), counts, np.int64)
    owner, start, sizes = cut(counts, piece_sizes(costs[units], widths[units]))
    return pack(units[owner], first + start, sizes, costs[units[owner]], widths[units[owner]])


def whole_rows(
    runner: Runner, source: Source, reduce: Callable[[Ints, Array], R], units: Ints, count: int
) -> Iterator[R]:
    """Yield, in order, `reduce(some units, all their replicates as rows)`; never all units' at once."""
    draw, costs, widths, _ = source
    steps = piece_sizes(costs[units], widths[units])
    whole = steps >= count
    owner, start, sizes = cut(np.full(len(units), count), steps)
    tasks: list[Batch] = []
    prices: list[float] = []
    for a, b in pairwise([0, *(np.flatnonzero(~whole[owner][1:] | ~whole[owner][:-1]) + 1), len(owner)]):
        mine = units[owner[a:b]]
        batches, spent = pack(mine, start[a:b], sizes[a:b], costs[mine], widths[mine])
        tasks += batches
        prices += list(spent)

    def work(batch: Batch) -> Any:
        values = draw(batch)
        if batch.size < count:
            return values
        return reduce(batch.units, values.reshape(len(batch.units), count, *values.shape[1:]))

    parts: list[Array] = []
    for batch, result in zip(tasks, runner.stream(work, tasks, prices)):
        if batch.size >= count:
            yield result
            continue
        parts.append(result)
        if batch.first[0] + batch.size == count:
            row, parts = np.concatenate(parts)[None], []
            yield runner.call(lambda: reduce(batch.units, row), 10.0 * row.size)
