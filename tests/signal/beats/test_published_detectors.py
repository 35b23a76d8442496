import numpy as np
import pytest
import wfdb
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from wfdb.processing import compare_annotations

from afdl.signal.beats import find_beats
from afdl.signal.intervals import heart_rate_bpm, relative_intervals

METHODS = ["pan_tompkins", "wavelet", "local_max"]
every_method = pytest.mark.parametrize("method", METHODS)

BEATS_S = np.cumsum(np.random.default_rng(0).uniform(0.5, 1.1, 36))
KONG_COUNTS = {100: 13, 101: 11, 103: 11, 105: 14, 106: 10, 107: 13, 108: 12, 111: 12, 112: 14, 113: 9}


def ecg(rate_hz):
    """30 s with P, R, S and T waves at `BEATS_S`, on a wandering baseline."""
    time_s = np.arange(30 * rate_hz) / rate_hz
    waves = [(-0.16, 0.03, 0.12), (0, 0.016, 1.0), (0.035, 0.014, -0.25), (0.25, 0.06, 0.3)]
    since_s = time_s[:, None] - BEATS_S
    beats = sum(height * np.exp(-(((since_s - at_s) / width_s) ** 2)) for at_s, width_s, height in waves)
    return beats.sum(1) + 0.5 * np.sin(2 * np.pi * 0.2 * time_s)


def mitdb(folder, record, duration_s):
    path = str(folder / "mitdb" / str(record))
    notes = wfdb.rdann(path, "atr", sampto=360 * duration_s)
    beats = notes.sample[np.isin(notes.symbol, list("NLRBAaJSVrFejnE/fQ"))]
    return wfdb.rdrecord(path, sampto=360 * duration_s, channels=[0]).p_signal[:, 0], beats


@every_method
@pytest.mark.parametrize(("rate_hz", "gain"), [(100, 1), (128, -1), (360, 1e-3), (1000, -2000)])
def test_beats_lie_on_the_r_peak_at_any_rate_unit_and_polarity(method, rate_hz, gain):
    found_s = find_beats(gain * ecg(rate_hz), rate_hz, method) / rate_hz
    np.testing.assert_allclose(found_s, BEATS_S, atol=0.002 + 0.6 / rate_hz)


@every_method
@pytest.mark.parametrize("filler", [np.nan, np.inf, 0.0])
def test_a_gap_or_flat_stretch_has_no_beats_and_keeps_later_times(method, filler):
    samples, start_s, end_s = ecg(250), BEATS_S[9] + 0.4, BEATS_S[20] - 0.3
    samples[round(start_s * 250) : round(end_s * 250)] = filler
    np.testing.assert_allclose(
        find_beats(samples, 250, method) / 250, np.delete(BEATS_S, range(10, 20)), atol=0.005
    )


@every_method
@pytest.mark.parametrize("samples", [[], [1.0], [0, 1, 0], np.ones(300), np.ones(9000), np.full(900, np.nan)])
def test_nothing_to_find_gives_no_beats(method, samples):
    beats = find_beats(samples, 250, method)
    assert beats.dtype == np.int64
    assert len(beats) == 0


@every_method
@given(arrays(np.float32, st.integers(0, 400)), st.sampled_from([50, 128, 300]))
def test_any_samples_give_ascending_indices_of_finite_samples(method, samples, rate_hz):
    beats = find_beats(samples, rate_hz, method)
    assert (np.diff(beats) > 0).all()
    assert np.isfinite(samples[beats]).all()


@pytest.mark.parametrize("method", ["pan_tompkins", "wavelet"])
def test_the_thresholds_recover_from_a_transient_and_from_a_fall_in_amplitude(method):
    samples = ecg(250)
    samples[20:30] += 50
    samples[2500:] *= 0.25
    found_s = find_beats(samples, 250, method) / 250
    np.testing.assert_allclose(found_s[found_s > 20], BEATS_S[BEATS_S > 20], atol=0.005)


@pytest.mark.parametrize(("record", "published"), KONG_COUNTS.items())
def test_the_ten_records_of_kong_et_al(real_data, record, published):
    samples, reference = mitdb(real_data, record, 10)
    found = find_beats(samples, 360, "wavelet")
    # The paper counts one beat more than the annotations in two records, and the annotations are right.
    assert len(reference) == published - (record in (107, 108))
    assert len(found) == len(reference)
    if record == 107:  # It starts within a complex, whose annotation lies a quarter of a second later.
        found, reference = found[1:], reference[1:]
    assert compare_annotations(reference, found, 55).tp == len(reference)
    assert heart_rate_bpm(found, 360) == pytest.approx(heart_rate_bpm(reference, 360), abs=1)


@pytest.mark.parametrize(
    ("method", "floor"), [("pan_tompkins", 0.99), ("wavelet", 0.985), ("local_max", 0.94)]
)
def test_f1_on_the_first_two_minutes_of_mitdb(real_data, method, floor):
    matched = total = 0
    for header in sorted((real_data / "mitdb").glob("*.hea")):
        samples, reference = mitdb(real_data, header.stem, 120)
        found = find_beats(samples, 360, method)
        matched += compare_annotations(reference, found, 55).tp
        total += len(reference) + len(found)
    assert 2 * matched / total >= floor


def test_heart_rate_and_relative_intervals_of_the_first_table_of_arvinti_et_al():
    beats = np.array([51, 115, 211, 272, 364, 433, 532, 625])
    assert heart_rate_bpm(beats, 128) == pytest.approx(93.66, abs=0.01)
    assert relative_intervals(np.diff(beats) / 128)[:2] == pytest.approx([0.4, -0.446], abs=0.001)
    assert np.isnan(heart_rate_bpm([51], 128))
