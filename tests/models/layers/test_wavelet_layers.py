import numpy as np
import pytest
import pywt
import torch

from afdl.errors import AfdlError
from afdl.models import DWT
from afdl.models.layers.wavelet import halve_and_double

NAMED = ["haar", "db2", "db3", "db4", "sym4", "coif2", "bior3.5"]


def pywt_bands(waves, wavelet):
    return np.concatenate(pywt.dwt(waves.numpy(), wavelet, "periodization", axis=1), axis=2)


@pytest.mark.parametrize("length", [2, 24, 256])
def test_every_discrete_wavelet_agrees_with_pywavelets_even_on_signals_shorter_than_its_filter(length):
    waves = torch.randn(2, length, 3)
    for wavelet in pywt.wavelist(kind="discrete"):
        dwt, idwt = halve_and_double(wavelet, length)
        bands = dwt(waves)
        np.testing.assert_allclose(bands, pywt_bands(waves, wavelet), atol=1e-5, err_msg=wavelet)
        expected = pywt.idwt(*np.split(bands.numpy(), 2, axis=2), wavelet, "periodization", axis=1)
        np.testing.assert_allclose(idwt(bands), expected, atol=1e-5, err_msg=wavelet)


@pytest.mark.parametrize("wavelet", [*NAMED, "learned"])
def test_reconstruction_is_perfect(wavelet):
    dwt, idwt = halve_and_double(wavelet, 256)
    waves = torch.randn(2, 256, 3)
    torch.testing.assert_close(idwt(dwt(waves)), waves, atol=1e-5, rtol=0)


@pytest.mark.parametrize("wavelet", [*NAMED, "learned"])
def test_gradients_pass_gradcheck(wavelet):
    waves = torch.randn(1, 24, 2, dtype=torch.float64, requires_grad=True)
    dwt, idwt = (layer.double() for layer in halve_and_double(wavelet, 24))
    assert torch.autograd.gradcheck(dwt, waves)
    assert torch.autograd.gradcheck(idwt, waves.view(1, 12, 4))


def test_learned_filters_start_as_sym4():
    waves = torch.randn(2, 64, 3)
    dwt, _ = halve_and_double("learned", 64)
    np.testing.assert_allclose(dwt(waves).detach(), pywt_bands(waves, "sym4"), atol=1e-5)


def test_learned_filters_train_and_stay_an_orthogonal_wavelet():
    dwt, idwt = halve_and_double("learned", 64)
    before, waves = dwt.bank.filters().detach(), torch.randn(4, 64, 1)
    optimizer = torch.optim.Adam(dwt.parameters(), 0.1)
    for _ in range(5):
        optimizer.zero_grad()
        dwt(waves).abs().mean().backward()
        optimizer.step()
    filters = dwt.bank.filters().detach()
    assert (filters - before).abs().max() > 0.02
    torch.testing.assert_close(filters.sum(1), torch.tensor([2**0.5, 0]))
    torch.testing.assert_close(dwt(waves).norm(), waves.norm())
    torch.testing.assert_close(idwt(dwt(waves)), waves, atol=1e-5, rtol=0)


def test_none_pools_and_upsamples():
    pool, upsample = halve_and_double("none", 4)
    waves = torch.tensor([[[1.0, 8], [3, 2], [5, 0], [4, 7]]])
    assert upsample(pool(waves)).tolist() == [[[3, 8], [3, 8], [5, 7], [5, 7]]]


@pytest.mark.parametrize("wavelet", ["sym99", "morl", None])
def test_an_unknown_or_continuous_wavelet_is_refused(wavelet):
    with pytest.raises(AfdlError, match=f"wavelet={wavelet} is not a discrete wavelet"):
        halve_and_double(wavelet, 256)


@pytest.mark.parametrize("length", [2, 10, 250])
def test_a_name_is_enough_for_any_even_length(length):
    waves = torch.randn(2, length, 1)
    expected = np.concatenate(pywt.dwt(waves.numpy(), "sym4", "periodization", axis=1), 2)
    np.testing.assert_allclose(DWT("sym4")(waves), expected, atol=1e-5)


def test_a_length_that_the_block_does_not_divide_is_refused():
    with pytest.raises(AfdlError, match="3 samples, which is no multiple of its block of 2"):
        DWT("haar")(torch.zeros(8, 3, 256))
