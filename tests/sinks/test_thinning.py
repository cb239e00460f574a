import numpy as np
import pytest

from cellbus.sinks.view.thinning import POINTS, runs, thin


@pytest.mark.parametrize("count", [3, POINTS, POINTS + 1, 123_457])
def test_spikes_and_both_ends_survive(count):
    dice = np.random.default_rng(count)
    times_s, values = np.arange(count, dtype=float), dice.normal(size=count)
    values[dice.random(count) < 0.2] = np.nan
    up, down = dice.choice(count, 2, replace=False)
    values[[up, down]] = 50, -50
    kept_s, kept, _ = thin(times_s, values, values)
    assert len(kept_s) <= POINTS and (np.diff(kept_s) > 0).all()
    assert {0, up, down, count - 1} <= set(kept_s)
    np.testing.assert_array_equal(kept, values[kept_s.astype(int)])


def test_no_line_crosses_a_gap():
    times_s = np.r_[np.arange(5000.0), np.arange(9000.0, 12000)]
    kept_s, kept, _ = thin(times_s, np.sin(times_s), np.sin(times_s))
    (at,) = np.flatnonzero(np.isnan(kept))
    assert (kept_s[at - 1], kept_s[at + 1]) == (4999, 9000)


def test_a_state_of_one_sample_shows_and_flicker_is_joined():
    times_s = np.arange(500_000.0)
    holds = (times_s == 777) | ((times_s >= 100_000) & (times_s < 200_000) & (times_s % 2 == 0))
    starts_s, stops_s, held_s = runs(times_s, holds)
    assert (starts_s.tolist(), stops_s.tolist(), held_s.tolist()) == ([777, 100_000], [778, 199_999], [1, 50_000])
