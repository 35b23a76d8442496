import pickle

import numpy as np
import pytest
from scipy.signal import welch
from wfdb.processing import compare_annotations, xqrs_detect

from afdl.data.simulation import RHYTHMS, simulate
from afdl.data.sources.catalog import list_records
from afdl.errors import AfdlError


def mean_beat(recording):
    """From 0.3 s before the R peak to 0.4 s after, at 250 Hz."""
    return recording.samples[recording.beats[2:-2, None] + np.arange(-75, 100)].mean(axis=0)


@pytest.mark.parametrize("rhythm", RHYTHMS)
def test_an_independent_detector_finds_the_stated_beats(rhythm):
    recording = simulate(rhythm, 40, 360, seed=3)
    match = compare_annotations(recording.beats, xqrs_detect(recording.samples, 360, verbose=False), 10)
    assert min(match.sensitivity, match.positive_predictivity) > 0.9


@pytest.mark.parametrize("seed", range(5))
def test_af_is_irregular_with_f_waves_and_no_p_wave(seed):
    sinus, af = (
        simulate(rhythm, 300, seed=seed, heart_rate_bpm=55, ectopic_share=0, noise=0)
        for rhythm in ("N", "AFIB")
    )
    for recording, low, high in ((sinus, 0.005, 0.07), (af, 0.15, 0.5)):
        intervals_s = np.diff(recording.beats) / 250
        assert intervals_s.mean() == pytest.approx(60 / 55, rel=0.06)
        assert low < np.abs(np.diff(intervals_s)).mean() / intervals_s.mean() < high
    assert np.ptp(mean_beat(sinus)[20:55]) > 0.07 > 0.025 > np.ptp(mean_beat(af)[20:55])
    pauses = af.beats[1:][np.diff(af.beats) > 300]
    frequencies_hz, power = welch(af.samples[pauses[:, None] + np.arange(-150, -22)], 250, nperseg=128)
    assert 3.5 < frequencies_hz[power.mean(axis=0).argmax()] < 10


def test_extra_beats_come_early():
    recording = simulate("OTHER", 600, seed=1)
    intervals, symbols = np.diff(recording.beats), recording.beat_symbols[1:]
    for symbol in "AV":
        assert 0 < intervals[symbols == symbol].max() < 0.85 * np.median(intervals)


def test_the_noise_is_the_same_in_every_class():
    noises = [
        simulate(rhythm, seed=4).samples - simulate(rhythm, seed=4, noise=0).samples for rhythm in RHYTHMS
    ]
    assert noises[0].std() > 0.01
    np.testing.assert_allclose(noises[1:], [noises[0]] * 3, atol=1e-6)


def test_people_differ_and_a_seed_repeats():
    first, second = (mean_beat(simulate(seed=seed, heart_rate_bpm=70, noise=0)) for seed in (0, 1))
    assert np.abs(first - second).max() > 0.05
    record = list_records("simulated", people=2).records[1]
    again = list_records("simulated", people=9).records[1]
    np.testing.assert_array_equal(record.load().samples, pickle.loads(pickle.dumps(again)).load().samples)
    assert record.fingerprint == again.fingerprint
    assert record.fingerprint != list_records("simulated", noise=2).records[1].fingerprint
    assert record.person != list_records("simulated", seed=1).records[1].person


@pytest.mark.parametrize("rhythm", RHYTHMS)
@pytest.mark.parametrize(("duration_s", "rate_hz", "bpm"), [(1, 100, 20), (2.5, 2000, 220), (600, 128, None)])
def test_rhythms_and_beats_cover_the_whole_recording(rhythm, duration_s, rate_hz, bpm):
    recording = simulate(rhythm, duration_s, rate_hz, heart_rate_bpm=bpm)
    assert recording.rhythms[-1].end_s == recording.duration_s == duration_s
    assert 0 < duration_s - recording.beats[-1] / rate_hz < 2
    assert np.isfinite(recording.samples).all()


@pytest.mark.parametrize(
    "settings",
    [{"people": 0}, {"people": 2.5}, {"duration_s": 1e12}, {"rate_hz": "x"}, {"seed": -1}, {"size": 3}],
)
def test_a_bad_setting_is_named(settings):
    with pytest.raises(AfdlError, match=next(iter(settings))):
        list_records("simulated", **settings)
