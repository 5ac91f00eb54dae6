import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from modelkit.solve.horizon.rolling import spans


def test_windows_follow_the_clock_over_uneven_steps():
    assert spans(np.array([1, 1, 2, 4, 1]), 4, 2) == [(0, 2, 3), (2, 3, 4), (3, 4, 4), (4, 5, 5)]


@given(st.lists(st.floats(0.1, 5), min_size=1), st.floats(1e-9, 9), st.floats(1e-9, 9))
def test_every_step_is_carried_out_once_from_a_window_that_holds_it(durations, horizon, stride):
    windows = spans(np.array(durations), horizon, stride)
    assert [at for span in windows for at in range(span.start, span.keep)] == [
        *range(len(durations))
    ]
    assert all(span.keep <= span.stop <= len(durations) for span in windows)
