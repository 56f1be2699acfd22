"""What an engine is given."""

from typing import Any, NamedTuple

from ..core.job import Job
from ..core.report import Result
from ..frames import wrap
from .streaming.passes import OnePass


class Work(NamedTuple):
    job: Job
    passes: OnePass | None  # its streaming form, if that is to be run

    def compute(self, df: Any) -> Result:
        """On a frame in memory. On one without rows, this checks the columns and gives the result's schema."""
        if self.passes is None:
            return self.job.compute(df)
        frame = wrap(df)
        self.job.check(frame.names)
        return self.passes.compute(frame.batches)
