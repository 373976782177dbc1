import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.lib.stride_tricks import sliding_window_view

from vtml.prepare.windows import running_median


@given(st.lists(st.floats(-1e6, 1e6), min_size=8, max_size=60), st.integers(1, 7))
def test_the_running_median_is_numpys_on_the_mirrored_series(values, half_width):
    mirrored = np.pad(values, half_width, mode="reflect")
    expected = np.median(sliding_window_view(mirrored, 2 * half_width + 1), axis=1)
    assert np.array_equal(running_median(np.array(values), half_width), expected)
