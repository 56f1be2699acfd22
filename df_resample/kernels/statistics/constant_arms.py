"""Finding the arms whose values are all equal.

Right: every value is compared with the first of its arm. Fast: a segment is left as soon as all its arms
have varied, which ordinary data do within a few rows.
"""

import numpy as np

from ..jit import Array, Floats, Ints, loop, readonly


def only_values(x: Floats, arm: Array | None, offsets: Ints) -> Floats:
    """Segments × arms: the arm's one value, or NaN if it has several or none. Without `arm` a segment is one."""
    out = np.full((len(offsets) - 1, 1 if arm is None else 2), np.nan)
    _only_values(readonly(x), readonly(np.empty(0, np.uint8) if arm is None else arm), readonly(offsets), out)
    return out


@loop
def _only_values(x: Floats, arm: Array, offsets: Ints, out: Floats) -> None:
    arms = out.shape[1]
    every_arm = (1 << arms) - 1
    for s in range(len(out)):
        varied = 0  # a bit for each arm
        for i in range(offsets[s], offsets[s + 1]):
            own = int(arm[i]) if arms > 1 else 0
            bit = 1 << own
            if varied & bit or x[i] == out[s, own]:
                continue
            if np.isnan(out[s, own]):
                out[s, own] = x[i]
                continue
            out[s, own] = np.nan
            varied |= bit
            if varied == every_arm:
                break
