"""Jobs on frames in memory."""

from typing import Any

from ..frames.base import Name
from .work import Work


def accepts(df: Any) -> bool:
    """The last engine to be asked takes anything, and explains what is no frame."""
    return True


def distinct(df: Any, name: Name) -> Any:
    return df


def run(work: Work, df: Any) -> Any:
    return work.compute(df).delivered()
