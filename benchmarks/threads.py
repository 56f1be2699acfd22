"""An estimate of the speed-up on 32 threads, from a machine that has fewer.

The plan is made for 32 threads, and its tasks are run and timed one after another, each with its own setting up.
The tasks of each phase are then dealt, in order, to whichever thread is free first. Phases do not overlap, and all
that happens outside a task is serial. Memory bandwidth, and tasks waiting for the GIL, are left out.
"""

import heapq
import time
from collections import defaultdict
from concurrent.futures import Future
from functools import partial
from itertools import chain
from typing import NamedTuple
from unittest.mock import patch

from df_resample.core.callables.calling import UserStatistic
from df_resample.runtime.scheduler import Runner

from . import main_job, shapes
from .harness import QUICK, best_time, heading, row, show, times

THREADS = 32
_SHORTEST_JOB = 0.05


class Task(NamedTuple):
    seconds: float
    in_turn: float  # of those, in a plain callable, which one thread runs at a time


class Trace:
    """Stands in for a pool of threads. The tasks of a phase are those that run the same function object."""

    def __init__(self):
        self.phases = defaultdict(list)
        self.in_turn = self.seconds = 0.0

    def submit(self, runner, work, *arguments):
        caller, runner._caller = runner._caller, None  # so that a task's own tasks stay within it
        future, before, began = Future(), self.in_turn, time.perf_counter()
        future.set_result(work(*arguments))
        self.phases[work].append(Task(time.perf_counter() - began, self.in_turn - before))
        runner._caller = caller
        return future

    @property
    def tasks(self):
        return [task.seconds for phase in self.phases.values() for task in phase]


def _traced(call):
    trace, call_plainly = Trace(), UserStatistic._call_plainly

    class InlineRunner(Runner):
        def _threads(self):
            return self

        def submit(self, work, *arguments):
            return trace.submit(self, work, *arguments)

    def in_turn(*arguments):
        began = time.perf_counter()
        call_plainly(*arguments)
        trace.in_turn += time.perf_counter() - began

    with (
        patch("df_resample.core.job.Runner", InlineRunner),
        patch.object(UserStatistic, "_call_plainly", in_turn),
    ):
        began = time.perf_counter()
        call(threads=THREADS)
        trace.seconds = time.perf_counter() - began
    return trace


def _span(phase):
    """How long a phase lasts: never less than its longest task, or than its callable's turns."""
    free_at = [0.0] * THREADS
    for task in phase:
        heapq.heapreplace(free_at, free_at[0] + task.seconds)
    return max(*free_at, sum(task.in_turn for task in phase))


def _estimate(job, alone, trace):
    work, parallel = sum(trace.tasks), sum(map(_span, trace.phases.values()))
    serial = trace.seconds - work
    alone = min(alone, trace.seconds)  # the traced run is on one thread too
    row(
        job,
        show(alone),
        f"{len(trace.tasks):,} in {len(trace.phases)}",
        show(max(trace.tasks, default=0)),
        f"{serial / trace.seconds:.1%}",
        f"{work / parallel if parallel else 1:.1f}",
        show(serial + parallel),
        times(alone / (serial + parallel)),
    )


def run():
    columns = "Tasks, in phases", "Longest task", "Serial share", "Threads kept busy by the tasks"
    title = f"An estimate for {THREADS} threads"
    heading(title, "Job", "One thread", *columns, "Estimated time", "Estimated speed-up")
    for race in chain(main_job.races(), shapes.races()):
        alone = best_time(partial(race.ours, threads=1), 3, budget=0.3)
        if alone > _SHORTEST_JOB or QUICK:
            traces = [_traced(race.ours) for _ in range(2 if alone < 0.5 else 1)]
            _estimate(race.job, alone, min(traces, key=lambda trace: trace.seconds))
