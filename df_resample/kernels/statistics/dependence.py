"""How the values of a series depend on their neighbours. Series s is `x[offsets[s] : offsets[s + 1]]`.

Right: sums are added in one fixed order, so no digit depends on the CPU. Fast: a window slides in one pass, and
autocovariances are found only as far as the rule for the block length reads them.
"""

import numpy as np

from ..jit import Floats, Ints, inline, kernel, loop

_LEAST_QUIET_LAGS = 5


@loop
def standardize(x: Floats, offsets: Ints, scales: Floats) -> None:
    """Centre each series and divide it by its range, in place. Whatever is not finite becomes 0."""
    for s in range(len(scales)):
        part = x[offsets[s] : offsets[s + 1]]
        low, high, total, count = np.inf, -np.inf, 0.0, 0
        for value in part:
            if abs(value) < np.inf:
                low, high, total, count = min(low, value), max(high, value), total + value, count + 1
        scales[s] = high - low if high > low else 0.0
        mean = total / count
        for i in range(len(part)):
            standard = (part[i] - mean) / scales[s]
            part[i] = standard if abs(standard) < np.inf else 0.0


@loop
def window_variances(x: Floats, offsets: Ints, widths: Ints, out: Floats) -> None:
    """The variance of each centred series' sum, from all windows of its width on a circle (Bartlett's weights)."""
    for s in range(len(out)):
        part = x[offsets[s] : offsets[s + 1]]
        size = len(part)
        width, window, squares = min(widths[s], size), 0.0, 0.0
        for i in range(width):
            window += part[i]
        for entering, leaving in (part[width:], part), (part[:width], part[size - width :]):
            for i in range(len(entering)):
                squares += window * window
                window += entering[i] - leaving[i]
        out[s] = squares / max(width, 1)


@inline
def _lagged_product(x: Floats, lag: int) -> float:
    a = b = c = d = 0.0
    count, later = max(len(x) - lag, 0), x[lag:]
    for at in range(count // 4):
        i = 4 * at
        a, b = a + x[i] * later[i], b + x[i + 1] * later[i + 1]
        c, d = c + x[i + 2] * later[i + 2], d + x[i + 3] * later[i + 3]
    for i in range(count - count % 4, count):
        a += x[i] * later[i]
    return (a + b) + (c + d)


@kernel
def relative_biases(x: Floats, offsets: Ints) -> Floats:
    """Politis and White's (2004) G / g(0) of each centred series: Σ |k| R(k) over Σ R(k), in a flat-top window.

    The window is twice as wide as the first lag from which several autocorrelations in a row are insignificant.
    """
    out = np.zeros(len(offsets) - 1)
    for s in range(len(out)):
        part = x[offsets[s] : offsets[s + 1]]
        n = len(part)
        if n < 2:
            continue
        needed = max(_LEAST_QUIET_LAGS, int(np.log10(n)))
        widest = int(np.ceil(np.sqrt(n))) + needed
        critical = 2 * np.sqrt(np.log10(n) / n)
        products = np.empty(widest + 1)
        products[0] = without_first = without_last = _lagged_product(part, 0)
        width, quiet, lag = widest, 0, 0
        while lag < width or (quiet < needed and lag < widest):
            if quiet < needed and lag < n:
                without_first -= part[lag] ** 2
                without_last -= part[n - 1 - lag] ** 2
                is_quiet = abs(products[lag]) < critical * np.sqrt(without_first * without_last)
                quiet = quiet + 1 if is_quiet else 0
                if quiet == needed:
                    width = min(2 * max(lag + 1 - needed, 1), widest)
            lag += 1
            products[lag] = _lagged_product(part, lag)
        bias, variance = 0.0, products[0]
        for k in range(1, width + 1):
            weight = min(1.0, 2 * (1 - k / width))
            bias += 2 * weight * k * products[k]
            variance += 2 * weight * products[k]
        if products[0] > 0:
            out[s] = bias / variance
    return out
