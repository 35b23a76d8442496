"""The transforms against signals whose result is known, and against SciPy."""

import numpy as np
import pytest
import torch
from scipy import signal

from afdl.data.augmentation import noise_bank, transforms
from afdl.data.simulation import simulate


def seeded(seed=0):
    return torch.Generator().manual_seed(seed)


def beats(rate_hz, count=64):
    samples = simulate("N", 8, rate_hz, noise=0, ectopic_share=0).samples
    return torch.from_numpy(samples).repeat(count, 1)


@pytest.mark.parametrize(("given", "length"), [(400, 256), (401, 255), (400, 255)])
def test_a_stretched_sine_is_the_slower_sine_about_the_same_centre(given, length):
    factors = torch.tensor([0.7, 1.0, 1.3])
    wave = torch.sin(0.2 * (torch.arange(given) - given // 2) + 1).repeat(3, 1)
    expected = torch.sin(0.2 * (torch.arange(length) - length // 2) / factors[:, None] + 1)
    torch.testing.assert_close(transforms.stretch(wave, factors, length), expected, atol=3e-4, rtol=0)


def test_a_row_that_runs_out_is_mirrored():
    row = np.random.default_rng(0).normal(size=21).astype(np.float32)
    faster = transforms.stretch(torch.from_numpy(row)[None], torch.tensor([0.25]))[0]
    np.testing.assert_allclose(faster, np.pad(row, 30, "reflect")[::4], atol=1e-6)


@pytest.mark.parametrize("rate_hz", [125, 250])
def test_another_bandwidth_is_the_stated_filter_and_leaves_r_peaks_in_place(rate_hz, monkeypatch):
    ecg = beats(rate_hz)
    changed = transforms.change_bandwidth(ecg, rate_hz, seeded())
    peak = int(ecg[0].argmax())
    assert (changed[:, peak - 9 : peak + 10].argmax(1) - 9).abs().max() <= 1
    assert changed[:, peak].std() > 0.05 * ecg[0, peak]

    for name, value in {"HIGH_PASS_HZ": (1.0, 1.0), "LOW_PASS_HZ": (1e4, 1e4), "RIPPLE": 0.0}.items():
        monkeypatch.setattr(transforms, name, value)
    expected = signal.lfilter(*signal.butter(1, 1.0, "high", fs=rate_hz), ecg[0])
    filtered = transforms.change_bandwidth(ecg, rate_hz)[0]
    np.testing.assert_allclose(filtered[rate_hz:], expected[rate_hz:], atol=0.01)


@pytest.mark.parametrize("rate_hz", [125, 250])
def test_noise_follows_the_size_of_the_beats_and_spares_a_flat_row(rate_hz):
    bank = torch.randn(4, 1500, generator=seeded(1))
    ecg = beats(rate_hz) * torch.logspace(-3, 3, 64)[:, None]
    ecg[0] = 0
    added = transforms.add_noise(ecg, bank, rate_hz, seeded()) - ecg
    shares = (added.std(1) / (ecg.amax(1) - ecg.amin(1)))[1:]
    assert not added[0].any()
    assert 0.015 < shares.min() < 0.03 and 0.18 < shares.max() < 0.28


def test_a_mix_is_a_rotation_of_the_two_leads_and_one_lead_stays_as_it_is():
    first, second = torch.eye(2)[:, None].repeat(1, 50, 1)
    second[0] = 0
    mixed = transforms.mix_leads(first, second, seeded())
    assert mixed[0].tolist() == [1, 0]
    torch.testing.assert_close(mixed.norm(dim=1), torch.ones(50))
    assert mixed[:, 1].min() < -0.9 and mixed[:, 1].max() > 0.9


@pytest.mark.parametrize("count", [1, 4, 5])
def test_the_lower_median_is_torchs(count):
    values = torch.randn(8, count, generator=seeded())
    assert torch.equal(transforms.lower_median(values), values.median(1).values)


def test_real_noise_is_nstdb_as_wfdb_reads_it(real_data):
    import wfdb

    if not (real_data / "nstdb").is_dir():
        pytest.skip("AFDL_DATA holds no nstdb")
    bank = noise_bank.load_noise("nstdb", 125, download=False)
    expected = signal.resample_poly(
        wfdb.rdrecord(real_data / "nstdb/ma", sampto=36000).p_signal[:, 1], 25, 72
    )
    assert bank.warning is None and len(bank.samples) == 6
    assert np.corrcoef(expected, bank.samples[:, :12500])[0, 1:].max() > 0.99
