import numpy as np
import pytest
import pywt

from afdl.errors import AfdlError
from afdl.models.dwt_svm import DwtSvm

WAVE = np.sin(2 * np.pi * 2 * np.arange(1250) / 250)


def test_features_are_four_statistics_of_each_band(make_batch):
    bands = pywt.wavedec(WAVE, "db3", "symmetric", level=6)
    expected = [value for band in bands for value in (band.max(), band.mean(), band.min(), band.std())]
    np.testing.assert_allclose(DwtSvm(3, 6).features(make_batch([WAVE]))[0], expected, atol=1e-3)


def test_noise_is_removed_and_a_spike_is_kept(make_batch):
    noisy = WAVE + np.random.default_rng(0).normal(0, 0.05, 1250)
    spiked = noisy + 2.0 * (np.arange(1250) == 600)
    quiet, sharp = DwtSvm(2, 4).features(make_batch([noisy, spiked]))
    assert quiet[-1] < 0.01  # the deviation of the finest band, which was 0.05
    assert max(sharp[-4], -sharp[-2]) > 0.5


@pytest.mark.filterwarnings("error")
def test_the_deepest_cell_of_the_grid_works_without_warning(make_batch):
    assert DwtSvm(10, 10).features(make_batch([WAVE])).shape == (1, 44)


def test_flat_examples_are_left_out_of_training_and_get_no_score(make_batch):
    model, batch = DwtSvm(), make_batch([WAVE, 3 * WAVE, 0 * WAVE])
    model.fit([batch])
    normal, af, flat = model.scores(batch)
    assert normal < 0.5 < af
    assert np.isnan(flat)


def test_one_class_alone_is_refused(make_batch):
    with pytest.raises(AfdlError, match="with and without AF"):
        DwtSvm().fit([make_batch([WAVE, 0 * WAVE])])
