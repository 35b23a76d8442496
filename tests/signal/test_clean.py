import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from afdl.signal.clean import DETECTION_RATE_HZ, clean


def tone(hertz, rate_hz, duration_s=20):
    return np.sin(2 * np.pi * hertz * np.arange(int(duration_s * rate_hz)) / rate_hz)


@pytest.mark.parametrize("rate_hz", [100, 128, 130.03, 360, 512.508, 2000])
def test_the_ecg_band_passes_with_no_delay(rate_hz):
    ecg, missing = clean(tone(10, rate_hz) + 500, rate_hz)
    np.testing.assert_allclose(ecg[200:2300], tone(10, DETECTION_RATE_HZ)[200:2300], atol=0.01)
    assert not missing.any()


@pytest.mark.parametrize(("hertz", "most"), [(50, 0.003), (60, 0.003), (0.15, 0.04)])
def test_mains_and_wander_are_removed(hertz, most):
    assert np.abs(clean(tone(hertz, 360), 360)[0][200:-200]).max() < most


@pytest.mark.parametrize("filler", [np.nan, np.inf, 0.25])
def test_gaps_and_flat_stretches_are_marked_where_they_are(filler):
    samples = tone(10, 250)
    samples[1000:2000] = filler
    ecg, missing = clean(samples, 250)
    assert np.flatnonzero(missing)[[0, -1]].tolist() == [500, 999]
    assert np.isfinite(ecg).all()


def test_one_lost_sample_is_no_gap():
    samples = tone(10, 250)
    samples[1000] = np.nan
    assert not clean(samples, 250)[1].any()


@given(st.integers(0, 3000), st.sampled_from([128, 257.3, 1000]))
def test_a_piece_equals_the_same_piece_of_the_whole(start, rate_hz):
    samples = np.random.default_rng(0).standard_normal(int(40 * rate_hz))
    whole, piece = clean(samples, rate_hz)[0], clean(samples, rate_hz, start, start + 1000)[0]
    np.testing.assert_allclose(piece[100:-100], whole[start + 100 : start + 900], atol=1e-6)
