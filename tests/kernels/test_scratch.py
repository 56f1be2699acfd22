"""The size of a kernel's scratch space does not change what it draws."""

import numpy as np
import pytest

from df_resample.kernels.jit import readonly
from df_resample.kernels.layout import Batch, Cells
from df_resample.kernels.subsets import subset_masked


@pytest.mark.parametrize("room", [1, 7])
def test_masked_subsets_are_corrected_alike_in_several_rounds(rng, monkeypatch, room):
    scores = readonly(rng.integers(0, 10**9, 1000))
    bounds, offsets, draws, kinds = map(np.array, ([0, 1], [0, 1000], [420], [subset_masked.MASKED]))
    cells = Cells(bounds, offsets, draws, kinds, np.ones(1, np.uint64))
    batch = Batch(np.array([0]), np.array([0]), np.array([0, 200]))
    at_once, in_rounds = np.zeros((2, 200), np.int64)
    subset_masked.sums(scores, cells, batch, at_once)
    monkeypatch.setattr(subset_masked, "_PICKS", room)
    subset_masked.sums(scores, cells, batch, in_rounds)
    assert len(set(at_once)) == 200
    assert in_rounds.tolist() == at_once.tolist()
