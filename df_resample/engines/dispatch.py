"""Choosing the engine for a frame. An engine is a module with `accepts(df)` and `run(work, df)`."""

from collections.abc import Callable
from typing import Any, Protocol, TypeVar

from ..core.job import Job
from ..core.request import FrameT
from ..errors import ResampleValueError
from ..frames import wrap
from ..frames.base import Name, require_columns
from ..frames.groups import Groups
from ..runtime.scheduler import Runner
from . import eager, lazy
from .dask import frames as on_dask
from .spark import frames as on_spark
from .streaming.passes import OnePass
from .work import Work

J = TypeVar("J", bound=Job)


class Engine(Protocol):
    def accepts(self, df: Any) -> bool: ...

    def run(self, work: Work, df: Any) -> Any:
        """The result, as a frame of the same kind."""

    def distinct(self, df: Any, name: Name) -> Any:
        """A frame in memory whose column of this name has all this frame's distinct values; or none, if boolean."""


ENGINES: tuple[Engine, ...] = (lazy, on_dask, on_spark, eager)


def _engine_for(df: Any) -> Engine:
    return next(engine for engine in ENGINES if engine.accepts(df))


def labels_of(df: Any, name: Name, threads: int | None) -> list[Any]:
    """The distinct values of a column, for a result whose columns depend on them. A lazy frame is read now."""
    frame = wrap(_engine_for(df).distinct(df, name))
    require_columns([name], frame.names)
    with Runner(threads, False) as runner:
        return frame.labels(name, Groups(frame, [name], runner).first_rows)


def execute(job: J, df: FrameT, streaming_form: Callable[[J], OnePass] | None = None) -> FrameT:
    passes = None
    if job.in_one_pass:
        if streaming_form is None:
            raise ResampleValueError(
                'Among the tests, method="one_pass" serves only permutation_test of the sum. Use method="auto".'
            )
        passes = streaming_form(job)
    return _engine_for(df).run(Work(job, passes), df)
