"""Choosing the engine for a frame. An engine is a module with `accepts(df)` and `run(work, df)`."""

from collections.abc import Callable
from typing import Any, Protocol, TypeVar

from ..core.job import Job
from ..core.request import FrameT
from ..errors import ResampleValueError
from . import eager, lazy
from .dask import frames as on_dask
from .streaming.passes import OnePass
from .work import Work

J = TypeVar("J", bound=Job)


class Engine(Protocol):
    def accepts(self, df: Any) -> bool: ...

    def run(self, work: Work, df: Any) -> Any:
        """The result, as a frame of the same kind."""


ENGINES: tuple[Engine, ...] = (lazy, on_dask, eager)


def execute(job: J, df: FrameT, streaming_form: Callable[[J], OnePass] | None = None) -> FrameT:
    passes = None
    if job.in_one_pass:
        if streaming_form is None:
            raise ResampleValueError(
                'Among the tests, method="one_pass" serves only permutation_test of the sum. Use method="auto".'
            )
        passes = streaming_form(job)
    engine = next(engine for engine in ENGINES if engine.accepts(df))
    return engine.run(Work(job, passes), df)
