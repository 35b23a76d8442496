import numpy as np
import pytest
import torch

from afdl.models.wcae_bottleneck import BottleneckWCAE

TIME_S = (np.arange(256) - 128) / 250


def beats(rng, count, p_wave_mv):
    def bump(at_s, width_s):
        return np.exp(-(((TIME_S - at_s) / width_s) ** 2))

    shape = bump(0, 0.015) + p_wave_mv * bump(-0.16, 0.03) + 0.3 * bump(0.25, 0.06)
    return shape + rng.normal(0, 0.02, (count, 256))


@pytest.fixture
def trained(make_batch):
    rng, model = np.random.default_rng(0), BottleneckWCAE()
    optimizer = torch.optim.Adam(model.parameters(), 5e-3)
    for _ in range(80):
        optimizer.zero_grad()
        model.loss(make_batch(beats(rng, 16, 0.15), rng.normal(0.8, 0.01, (16, 16)))).backward()
        optimizer.step()
    return model.eval()


def test_a_missing_p_wave_and_irregular_intervals_each_raise_the_score(trained, make_batch):
    rng = np.random.default_rng(1)
    regular_s, irregular_s = rng.normal(0.8, 0.01, (32, 16)), rng.uniform(0.4, 1.1, (32, 16))
    normal = trained.scores(make_batch(beats(rng, 32, 0.15), regular_s))
    for samples, intervals_s in [(beats(rng, 32, 0.0), regular_s), (beats(rng, 32, 0.15), irregular_s)]:
        assert np.median(trained.scores(make_batch(samples, intervals_s))) > np.quantile(normal, 0.9)


def test_polarity_unit_and_missing_intervals_do_not_upset_the_score(make_batch):
    beat = beats(np.random.default_rng(0), 1, 0.15)[0]
    intervals_s = np.full((3, 16), 0.8)
    intervals_s[:, :5] = intervals_s[2] = np.nan
    scores = BottleneckWCAE().eval().scores(make_batch([beat, 3 - 1000 * beat, beat], intervals_s))
    assert scores[1] == pytest.approx(scores[0], abs=1e-4)
    assert np.isfinite(scores).all()
