import numpy as np
import pytest

from afdl.models.checkpoint import load_model, save_model
from afdl.models.rr_features import RrFeatures
from afdl.models.rr_rule import RrRule


def test_the_rule_scores_the_share_of_relative_intervals_beyond_20_percent(make_batch):
    # From 1.0, 1.22 is +19.8 % and 1.23 is +20.6 %.
    intervals_s = [
        [1.0, 1.22, 1.0, 1.0, 1.0],
        [1.0, 1.23, 1.0, 1.0, 1.0],
        [0.5, 1.0, *[np.nan] * 3],
        [np.nan] * 5,
    ]
    np.testing.assert_array_equal(RrRule().scores(make_batch(intervals_s=intervals_s)), [0, 0.5, 1, np.nan])


def test_the_rule_plots_relative_intervals_in_percent(make_batch):
    figure = RrRule().figures(make_batch(intervals_s=[[1.0, 1.0, 1.0], [0.5, 1.5, 0.5]]))[
        "relative_intervals"
    ]
    assert figure.axes[1].lines[0].get_ydata().tolist() == [100, -100]


def af_and_look_alikes(rng, count):
    """Odd rows are AF. Even rows are steady or bigeminy, which is more irregular from beat to beat."""
    intervals_s = rng.normal(0.8, 0.02, (count, 32))
    intervals_s[::4] *= np.tile([0.6, 1.4], 16)
    intervals_s[1::2] = rng.uniform(0.5, 1.1, (count // 2, 32))
    intervals_s[::3, 20:] = np.nan
    return intervals_s


@pytest.mark.parametrize("classifier", ["tree", "knn", "svm", "boosted"])
def test_each_classifier_tells_af_from_bigeminy_after_saving_and_loading(make_batch, tmp_path, classifier):
    rng, model = np.random.default_rng(0), RrFeatures(classifier, trees=20)
    model.fit([make_batch(intervals_s=af_and_look_alikes(rng, 200))])
    save_model(model, tmp_path / "best.ckpt")
    scores = load_model(tmp_path / "best.ckpt").scores(make_batch(intervals_s=af_and_look_alikes(rng, 100)))
    assert np.mean((scores > 0.5) == np.arange(100) % 2) >= 0.97


def test_features_need_five_intervals(make_batch):
    intervals_s = np.full((2, 32), np.nan)
    intervals_s[0, :5] = intervals_s[1, :4] = 0.8
    assert np.isfinite(RrFeatures().features(make_batch(intervals_s=intervals_s))).all(1).tolist() == [
        True,
        False,
    ]
