"""False positives and power of the tests of independence, by the shape of the dependence."""

import numpy as np
import polars as pl

from .rates import false_positives_and_power

ROWS = 40
TESTS = [
    *(("association_test", name) for name in ("distance", "friedman_rafsky")),
    *(("correlation_test", name) for name in ("pearson", "spearman")),
]


def _shapes(rng, size):
    x, noise, other_noise = rng.normal(size=(3, size))
    angle = rng.uniform(0, 2 * np.pi, size)
    return {
        "linear": (x, 0.35 * x + noise),
        "U-shaped": (x, 0.6 * x**2 + noise),
        "circle": (np.cos(angle) + noise / 20, np.sin(angle) + other_noise / 20),
        "heteroscedastic": (x, x * noise),
        "five levels": (x.round().clip(-2, 2), (0.4 * x + noise).round().clip(-2, 2)),
        "0/1": (1.0 * (x > 0), 1.0 * (0.6 * x + noise > 0)),
    }


def tests(studies):
    """Without dependence, y is shuffled among all the studies."""
    rng = np.random.default_rng(1)
    study = np.arange(studies * ROWS) // ROWS
    shapes = _shapes(rng, len(study))
    frames = [
        [pl.DataFrame({"study": study, "x": x, "y": each}) for each in (rng.permutation(y), y)]
        for x, y in shapes.values()
    ]
    rows = []
    for method, name in TESTS:
        columns = {"x": "x", "y": "y"} if method == "association_test" else {"value": "x", "other": "y"}
        cells = [false_positives_and_power(method, *pair, statistic=name, **columns) for pair in frames]
        rows.append([f"`{method}`: {name}", *cells])
    return ["Test", *shapes], rows
