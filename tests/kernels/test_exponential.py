import numba
import numpy as np

from df_resample.kernels.random.exponential import exponentials
from df_resample.kernels.random.generator import derive


def test_exponentials_are_the_logarithms_of_their_uniforms():
    key, out = np.uint64(7), np.empty(100_000)
    numba.njit(lambda state, into: exponentials(state, len(into), into))(key, out)
    words = derive(np.full(len(out), key), np.arange(len(out)))
    np.testing.assert_allclose(out, -np.log(((words >> np.uint64(12)) + 0.5) / 2**52), rtol=1e-15)
