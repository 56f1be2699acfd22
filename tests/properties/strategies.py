"""Experiments of ordinary size, in every design and type of value.

Hypothesis draws a short recipe, a `Trial`, and the rows follow from it. A failure thus prints a line that
rebuilds its input: `Trial(...).frame()`.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import polars as pl
from hypothesis import HealthCheck, settings
from hypothesis import strategies as st


def examples(count):
    """The same `count` examples at every run, however long a kernel takes to compile."""
    return settings(
        max_examples=count,
        derandomize=True,
        deadline=None,
        database=None,
        report_multiple_bugs=False,
        suppress_health_check=[HealthCheck.too_slow],
    )


class Kind(NamedTuple):
    from_normal: object  # a rising function of a normal variate
    decimals: int | None
    dtype: object


KINDS = {
    "floats": Kind(lambda z: z, None, pl.Float64),
    "0/1": Kind(lambda z: 1.0 * (z > 0.2), 0, pl.Int32),
    "counts": Kind(lambda z: np.floor(3 * np.exp(z / 2)), 0, pl.Int64),
    "cents": Kind(lambda z: 20 * np.exp(z / 2), 2, pl.Float64),
    "Float32": Kind(lambda z: 5 + 3 * z, 3, pl.Float32),
}


def _runs(rng, rows, least, most):
    """Labels in runs of `least` to `most` rows, and each row's place in its run. The last takes what is left."""
    labels = np.repeat(np.arange(rows), rng.integers(least, most + 1, rows))[:rows]
    if (labels == labels[-1]).sum() < least:
        labels = np.minimum(labels, labels[-1] - 1)
    return labels, np.arange(rows) - np.searchsorted(labels, labels)


def _plain(rng, rows):
    return {"arm": rng.permutation(rows) < rows * rng.uniform(0.25, 0.75)}


def _tiny_strata(rng, rows):
    stratum, place = _runs(rng, rows, 2, 3)
    return {"stratum": stratum, "arm": (place + stratum) % 2 == 0}


def _small_strata(rng, rows):
    """At least two rows of each arm in each."""
    stratum, place = _runs(rng, rows, 4, 6)
    return {"stratum": stratum, "arm": np.where(place < 4, place % 2 == 0, rng.random(rows) < 0.5)}


def _unequal_strata(rng, rows):
    """Three, of unequal size, in which treatment's share runs from a fifth to four fifths."""
    stratum = np.searchsorted([0.25 * rows, 0.55 * rows], np.arange(rows))
    shares = rng.permutation([0.2, 0.5, 0.8])
    arms = [rng.permutation(size) < share * size for size, share in zip(np.bincount(stratum), shares)]
    return {"stratum": stratum, "arm": np.concatenate(arms)}


def _pairs(_rng, rows):
    row = np.arange(rows - rows % 2)
    return {"stratum": row // 2, "arm": (row + row // 2) % 2 == 0}


def _clusters(rng, rows):
    cluster, _ = _runs(rng, rows, 1, min(rows // 14, 30))
    return {"cluster": cluster, "arm": cluster % 2 == 0}


def _clusters_in_strata(rng, rows):
    """Two strata, in which a half and a third of the clusters are treated."""
    cluster, _ = _runs(rng, rows, 1, min(rows // 14, 30))
    stratum = 2 * cluster // (cluster[-1] + 1)
    return {"stratum": stratum, "cluster": cluster, "arm": cluster % (2 + stratum) == 0}


def _spanning_clusters(rng, rows):
    cluster, place = _runs(rng, rows, 2, min(rows // 10, 30))
    return {"cluster": cluster, "arm": (place + cluster) % 2 == 0}


DESIGNS = {
    "plain": _plain,
    "tiny strata": _tiny_strata,
    "small strata": _small_strata,
    "unequal strata": _unequal_strata,
    "pairs": _pairs,
    "clusters": _clusters,
    "clusters in strata": _clusters_in_strata,
    "spanning clusters": _spanning_clusters,
}
STRATIFIED = ["tiny strata", "small strata", "unequal strata", "pairs", "clusters in strata"]
TESTABLE = ["plain", "clusters", *STRATIFIED]  # a test needs each cluster in one arm
UNCLUSTERED = [design for design in DESIGNS if "clusters" not in design]


@dataclass(frozen=True)
class Trial:
    """An experiment in which treatment raises `x` by about three standard errors.

    `y` goes a little with `x`, `w` is positive, and `three` splits the control arm into "c" and "d" beside "t".
    """

    design: str = "plain"
    rows: int = 50
    x_kind: str = "floats"
    y_kind: str = "floats"
    gaps: bool = False
    engine: str = "polars"
    seed: int = 0

    @cached_property
    def columns(self):
        """As NumPy arrays, with NaN in the gaps. Strata are all of one level."""
        rng = np.random.default_rng(self.seed)
        layout = DESIGNS[self.design](rng, self.rows)
        arm, rows = layout["arm"], len(layout["arm"])
        unit = layout.get("cluster", np.arange(rows))
        noise = rng.normal(size=rows)
        if "cluster" in layout:
            noise = 0.8 * noise + 0.6 * rng.normal(size=rows)[unit]
        normals = {
            "x": noise + 6 / np.sqrt(rows) * (arm - 0.5),
            "y": rng.normal(size=rows) + 3 / np.sqrt(rows) * noise,
        }
        values = {}
        for name, kind in self._kinds.items():
            missing = self.gaps & (rng.permutation(rows) < 0.06 * rows)
            values[name] = np.where(missing, np.nan, _rounded(kind.from_normal(normals[name]), kind))
        three = np.where(arm, "t", np.where(rng.random(rows)[unit] < 0.6, "c", "d"))
        columns = layout | values | {"w": rng.uniform(1, 3, rows), "three": three}
        order = rng.permutation(rows)
        return {name: column[order] for name, column in columns.items()}

    @property
    def _kinds(self):
        return {"x": KINDS[self.x_kind], "y": KINDS[self.y_kind]}

    @property
    def options(self):
        """The arguments that state the design."""
        roles = {"strata": "stratum", "cluster": "cluster"}
        return {argument: name for argument, name in roles.items() if name in self.columns}

    def levelled(self, step):
        """The columns, with 0 to 3 times `step` added to each stratum's `x`."""
        level = step * (self.columns.get("stratum", 0) % 4)
        return self.columns | {"x": _rounded(self.columns["x"] + level, KINDS[self.x_kind])}

    def frame(self, columns=None, typed=True):
        """These columns, or the trial's own, with `x` and `y` in their types unless `typed` is false."""
        df = pl.DataFrame(self.columns if columns is None else columns, nan_to_null=True)
        if typed:
            df = df.cast({name: kind.dtype for name, kind in self._kinds.items()})
        return df if self.engine == "polars" else df.to_pandas()

    def rescaled(self, factor):
        return self.frame(self.columns | {"x": self.columns["x"] * factor}, typed=False)

    def stranger(self):
        """The columns of an unrelated trial of the same design, with clusters of its own."""
        columns = Trial(self.design, 70, self.x_kind, self.y_kind, seed=self.seed + 1).columns
        return columns | {name: -1 - columns[name] for name in columns.keys() & {"cluster"}}

    def lone_stratum(self, arm):
        """The columns of one more stratum, of a higher level, that holds only this arm."""
        stranger = self.stranger()
        lone = chosen(stranger, stranger["arm"] == arm)
        return lone | {"x": lone["x"] + 3, "stratum": np.full_like(lone["stratum"], -1)}

    def alone_and_in_company(self, factor):
        """Frames of the trial as group `g` = 1: by itself, and after an unrelated group on another scale."""
        own, stranger = self.columns | {"g": np.ones(len(self.columns["x"]))}, self.stranger()
        stranger |= {"x": stranger["x"] * factor, "g": np.zeros(len(stranger["x"]))}
        return self.frame(own, typed=False), self.frame(stacked(stranger, own), typed=False)

    def tolerance(self, columns=None):
        """How far rounding may move a statistic on the scale of `x`."""
        largest = np.nanmax(np.abs((columns or self.columns)["x"]))
        return largest * (2e-7 if "Float32" in (self.x_kind, self.y_kind) else 1e-11)


def _rounded(values, kind):
    return values if kind.decimals is None else values.round(kind.decimals)


def stacked(*parts):
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def chosen(columns, rows):
    return {name: column[rows] for name, column in columns.items()}


def complete(columns, *names):
    return chosen(columns, ~np.any([np.isnan(columns[name]) for name in names], axis=0))


def trials(*designs, most=5000, kinds=tuple(KINDS), gaps=None):
    """Sizes are spread evenly over their orders of magnitude."""
    sizes = sorted({round(size) for size in np.geomspace(50, most, 40)})
    return st.builds(
        Trial,
        design=st.sampled_from(designs or ["plain"]),
        rows=st.sampled_from(sizes),
        x_kind=st.sampled_from(kinds),
        y_kind=st.sampled_from(kinds),
        gaps=st.booleans() if gaps is None else st.just(gaps),
        engine=st.sampled_from(["polars", "pandas"]),
        seed=st.integers(0, 9999),
    )


factors = st.sampled_from([100.0, 3.0, 0.01, 2.0**-30, 1e-12, 1e12])
steps = st.sampled_from([10, -7, 100, 1000])
