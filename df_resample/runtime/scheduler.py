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
from contextlib import ExitStack
from functools import partial, wraps
from itertools import chain, pairwise
from queue import Empty, SimpleQueue
from typing import Any, Self, TypeVar, cast

import numpy as np
from numba.core import event

from ..kernels.jit import Array, Floats, Ints
from ..kernels.layout import runs_of, sizes_of
from .costs import NS
from .machine import usable_cores

T = TypeVar("T")
R = TypeVar("R")
F = TypeVar("F", bound=Callable[..., Any])

TASK_NS = 2e6  # long beside the cost of handing a task to a thread
LONGEST_NS = 1e8  # short beside a person's patience
INLINE_NS = 1e6  # less than this is not worth a thread
BUFFER = 1 << 18  # numbers that a task holds at once
_TRIVIAL_NS = 1e4  # less than this is not worth counting
_BUNDLE_NS = 1e7
_MOST_AHEAD = 4
_FEW_THREADS = 4
_BAR_DELAY = 2.0
_GLANCE = 0.1  # seconds for which a thread waits before it looks around
_COMPILING = "df_resample: compiling kernels for their first use. They are cached for later runs."


def _is_watched() -> bool:
    return "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())


class _CompilerNotice(event.Listener):
    """Says, the first time that Numba starts to compile, what the wait is for."""

    def __init__(self) -> None:
        self._is_given = False

    def on_start(self, _: event.Event) -> None:
        if not self._is_given and sys.stderr is not None:  # Numba compiles on one thread at a time
            self._is_given = True
            from tqdm import tqdm

            tqdm.write(_COMPILING, sys.stderr)

    def on_end(self, _: event.Event) -> None:
        pass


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
        self._listening = ExitStack()
        self._planned = self._expected = self._done = 0.0
        self._closed = False
        self._caller, self._is_lent = threading.get_ident(), is_lent_thread()
        self._errands: SimpleQueue[Callable[[], None]] = SimpleQueue()  # for the caller, while it waits

    def __enter__(self) -> Self:
        if self._progress or (self._progress is None and _is_watched()):
            self._listening.enter_context(event.install_listener("numba:compile", _CompilerNotice()))
        return self

    def __exit__(self, error: type[BaseException] | None, *_: object) -> None:
        self._closed = True
        self._listening.close()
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
        edges = task_edges(np.maximum(costs / min(_BUNDLE_NS, total / (16 * self.threads)), 1 / 8)).tolist()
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
        return work() if cost < _TRIVIAL_NS else self.run(lambda _: work(), [None], cost)[0]

    def spans(self, work: Callable[[int, int], R], costs: Array) -> list[R]:
        """Run `work(start, stop)` over consecutive items, joined into tasks of like cost."""
        if costs.sum() < INLINE_NS:
            return [work(0, len(costs))]
        edges = task_edges(costs / task_length(costs.sum(), self.threads))
        spent = np.concatenate([[0], np.cumsum(costs)])
        return self.run(lambda span: work(*span), list(pairwise(edges)), np.diff(spent[edges]))

    def segments(self, work: Callable[[Ints, slice], Array], offsets: Ints, row_ns: float) -> Array:
        """Join the results of `work(offsets of some segments, which segments)` over all segments."""
        if offsets[-1] * row_ns + len(offsets) * NS.segment < INLINE_NS:
            return work(offsets, slice(None))
        costs = sizes_of(offsets) * row_ns + NS.segment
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


def task_length(total: float, threads: int) -> float:
    """What a task should cost. Many threads get shorter ones, if there would be too few to go round."""
    shortest = TASK_NS * min(1, max(_FEW_THREADS / threads, 1 / 8))
    return min(TASK_NS, max(total / (4 * threads), shortest))


def task_edges(loads: Floats) -> Ints:
    """Cut consecutive items into an even number of like tasks, whose loads add up to about one or less."""
    loads = np.minimum(loads, 1)
    total = loads.sum()
    if len(loads) < 2 or total <= INLINE_NS / TASK_NS:
        return np.array([0, len(loads)])
    tasks = 2 * np.ceil(total / 2)
    return runs_of(np.floor((np.cumsum(loads) - loads / 2) * (tasks / total)))
