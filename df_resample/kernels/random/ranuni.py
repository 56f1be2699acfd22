"""The sampling loops of Opdyke's (2013) SAS macros, draw for draw, on SAS's RANUNI generator.

The order of every draw, swap and addition is part of the result, so nothing here may be tuned.
"""

from ..jit import Floats, Ints, inline, kernel

MODULUS = 2**31 - 1


@inline
def ranuni(state: int) -> tuple[float, int]:
    """The next value and state (Fishman and Moore 1982). A seed is the state before the first value."""
    state = 397204094 * state % MODULUS
    return state / MODULUS, state


@kernel
def opdy(x: Floats, n: int, state: int, means: Floats) -> int:
    for replicate in range(len(means)):
        total = 0.0
        for _ in range(n):
            u, state = ranuni(state)
            total = x[int(u * len(x))] + total
        means[replicate] = total / n
    return state


@kernel
def opdn(x: Floats, scores: Ints, n: int, state: int, sums: Floats, exact_sums: Ints) -> int:
    """`x` stays as the last replicate left it. `scores` follows it, to give the sums unrounded."""
    for replicate in range(len(sums)):
        total, exact = 0.0, 0
        for last in range(len(x) - 1, len(x) - 1 - n, -1):
            u, state = ranuni(state)
            cell = int(u * (last + 1))
            total, exact = x[cell] + total, scores[cell] + exact
            x[cell], x[last] = x[last], x[cell]
            scores[cell], scores[last] = scores[last], scores[cell]
        sums[replicate], exact_sums[replicate] = total, exact
    return state
