"""Jobs on frames in memory."""

from typing import Any

from .work import Work


def accepts(df: Any) -> bool:
    """The last engine to be asked takes anything, and explains what is no frame."""
    return True


def run(work: Work, df: Any) -> Any:
    return work.compute(df).delivered()
