import numpy as np
import pytest
import torch

from afdl.data.simulation import simulate
from afdl.errors import AfdlError
from afdl.models.resnet1d import ResNet1d
from afdl.records.recording import Recording


def segments(rhythm, seeds):
    return np.stack([simulate(rhythm, 9, seed=seed).samples for seed in seeds])


def test_the_score_is_the_same_in_any_unit_offset_and_polarity(make_batch):
    model, samples = ResNet1d(), segments("N", range(4))
    with torch.no_grad():
        for _ in range(20):  # settles batch norm, without which all scores are alike
            model(torch.from_numpy(samples))
    expected = model.eval().scores(make_batch(samples))
    assert expected.std() > 0.01
    for changed in (-samples, 1000 * samples + 2048, 1e-3 * samples):
        np.testing.assert_allclose(model.scores(make_batch(changed)), expected, atol=1e-4)


def test_it_learns_simulated_af_in_people_it_has_not_seen(make_batch):
    def people(seeds):
        samples = np.concatenate([segments("N", seeds), segments("AFIB", seeds)])
        return make_batch(samples, label=np.repeat([0, 1], len(seeds)))

    model, training = ResNet1d(width=8, blocks=3), people(range(16))
    optimizer = torch.optim.Adam(model.parameters(), 0.01)
    for _ in range(40):
        optimizer.zero_grad()
        model.loss(training).backward()
        optimizer.step()
    normal, af = model.eval().scores(people(range(16, 26))).reshape(2, -1)
    assert (af[:, None] > normal).mean() > 0.9


@pytest.mark.parametrize("rate_hz", [100, 300])
def test_a_strip_of_nine_seconds_is_judged(rate_hz):
    strip = Recording(simulate("N", 9, rate_hz).samples, rate_hz)
    assert np.isfinite(ResNet1d().track(strip).probability).all()


def test_an_even_kernel_is_refused():
    with pytest.raises(AfdlError, match=r"model\.kernel_size=4"):
        ResNet1d(kernel_size=4)
