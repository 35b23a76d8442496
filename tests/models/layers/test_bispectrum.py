import numpy as np
import pytest
import torch

from afdl.models.afibnet import AFIBNet
from afdl.models.layers.bispectrum import Bispectrum, BispectrumImage
from scripts.plain_models import plain_bispectrum


@pytest.fixture
def segment():
    return np.random.default_rng(0).exponential(size=1250).astype(np.float32)


@pytest.mark.parametrize("bins", [24, 28])
def test_the_band_equals_that_part_of_the_plain_plane(segment, bins):
    expected = plain_bispectrum(segment.astype(float))[1 : bins + 1, 1 : bins + 1]
    found = Bispectrum(1250, bins)(torch.tensor(segment)[None])[0]
    np.testing.assert_allclose(found, expected, atol=1e-5 * np.abs(expected).max())


def test_images_are_magnitude_and_phase_from_0_to_1_in_any_unit_and_under_autocast(segment):
    band = plain_bispectrum(segment.astype(float))[1:25, 1:25]
    expected = [(part - part.min()) / np.ptp(part) for part in (np.abs(band), np.angle(band))]
    with torch.autocast("cpu", torch.bfloat16):
        images = BispectrumImage(1250, 24, "both")(torch.tensor(np.stack([segment, 1e-15 * segment])))
    np.testing.assert_allclose(images, [expected, expected], atol=1e-3)


def test_quadratic_phase_coupling_gives_a_peak_at_its_pair_of_frequencies_with_its_phase():
    rng, bins, shift = np.random.default_rng(0), (7, 16), 0.7
    first, second = (2 * np.pi * (k * np.arange(1250) / 512 + rng.uniform(size=(400, 1))) for k in bins)

    def mean_bispectrum(phase):
        waves = np.cos(first) + np.cos(second) + np.cos(first + second - phase)
        return Bispectrum(1250, 24)(torch.tensor(waves, dtype=torch.float32)).mean(0).numpy()

    coupled, free = mean_bispectrum(shift), mean_bispectrum(rng.uniform(0, 2 * np.pi, (400, 1)))
    peak = np.unravel_index(np.abs(coupled).argmax(), coupled.shape)
    assert sorted(index + 1 for index in peak) == list(bins)
    assert np.angle(coupled[peak]) == pytest.approx(shift, abs=0.05)
    assert np.abs(free).max() < 0.15 * np.abs(coupled).max()


def test_afibnet_has_the_published_size_and_shapes():
    model, images, sizes = AFIBNet(), torch.rand(2, 1, 24, 24), []
    for layer in model.network:
        images = layer(images)
        sizes += [images.shape[-1]] * isinstance(layer, torch.nn.Conv2d)
    assert sizes == [24, 23, 22, 11, 5]
    assert sum(parameter.numel() for parameter in model.parameters()) == 105_138


def test_the_high_pass_halves_its_corner_frequency_and_augmenting_is_for_training_alone():
    wave = torch.sin(2 * torch.pi * 3 * torch.arange(1250) / 250)[None]
    model = AFIBNet(high_pass_hz=3.0, augment=True)
    torch.testing.assert_close(model.eval().condition(wave + 1), wave / 2, atol=1e-4, rtol=0)
    varied = model.train().condition(wave.expand(32, -1))
    peaks_hz = torch.fft.rfft(varied).abs().argmax(1) / 5
    assert 2.5 < peaks_hz.min() < 3 < peaks_hz.max() < 3.5
    assert AFIBNet().condition(wave) is wave


def test_the_limit_levels_tall_peaks_in_any_unit_and_spares_small_waves():
    signal = torch.zeros(1, 1250)
    signal[0, 100::250], signal[0, 105::250] = 1, -1
    signal[0, 600], signal[0, 605], signal[0, 70], signal[0, 75] = 12, -12, 0.05, -0.05
    condition = AFIBNet(limit=0.5).eval().condition
    assert condition(signal)[0, [70, 100, 600]].tolist() == pytest.approx([0.1, 0.964, 1], abs=1e-3)
    torch.testing.assert_close(condition(1e4 * signal + 50), condition(signal))
    assert condition(torch.zeros(1, 1250)).isfinite().all()
