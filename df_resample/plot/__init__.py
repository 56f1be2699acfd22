"""Pictures of results. Each takes a result frame and perhaps an Axes, and returns the Axes."""

from .curves import power
from .forest import intervals
from .histogram import distribution
from .scatter import pvalues

__all__ = ["distribution", "intervals", "power", "pvalues"]
