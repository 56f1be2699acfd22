"""Setting aside the rows that hold a cell's common value, such as the zeros of revenue."""

import numpy as np

from ..jit import Floats, Ints, kernel


@kernel
def other_rows(x: Floats, starts: Ints, stops: Ints, common: Floats, out: Floats, ends: Ints) -> None:
    """Write each range's values other than its common one to `out`, end to end, and where each ends to `ends`."""
    kept = 0
    for s in range(len(starts)):
        for i in range(starts[s], stops[s]):
            out[np.uint64(kept)] = x[np.uint64(i)]
            kept += x[np.uint64(i)] != common[s]
        ends[s] = kept
