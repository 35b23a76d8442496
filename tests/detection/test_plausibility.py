from dataclasses import replace

import numpy as np
import pytest

import afdl
from afdl.data.simulation import simulate
from afdl.detection import plausibility
from afdl.detection.result import Result
from afdl.records.reading import open_recording
from afdl.records.recording import Recording

TIMES_S = np.arange(30 * 250) / 250
BEATS_S = np.cumsum(np.random.default_rng(0).normal(0.85, 0.02, 34))
SINCE_S = TIMES_S - np.r_[0, BEATS_S][np.searchsorted(BEATS_S, TIMES_S)]
NOISE = np.random.default_rng(1).normal(0, 0.003, len(TIMES_S))


def bump(at_s, width_s):
    return np.exp(-(((SINCE_S - at_s) / width_s) ** 2))


# Each with the time after the cycle's start at which a beat detector would mark it.
NOT_ECG = {
    "one-sample trigger": (1.0 * (SINCE_S < 0.004), 0.002),
    "trigger": (5.0 * (SINCE_S < 0.03), 0.015),
    "low trigger": (5.0 * (SINCE_S > 0.1), 0.0),
    "filtered trigger": (bump(0.05, 0.012), 0.05),
    "pulse wave": (bump(0.25, 0.1) + 0.4 * bump(0.5, 0.1), 0.2),
    "upturned pulse wave": (-bump(0.25, 0.1) - 0.4 * bump(0.5, 0.1), 0.25),
    "pressure": (np.minimum(SINCE_S / 0.08, np.exp(-(SINCE_S - 0.08) / 0.35)), 0.05),
    "breathing": (np.sin(2 * np.pi * 0.3 * TIMES_S) + 0.05 * bump(0.25, 0.1), 0.2),
}


def called_normal(samples, beats_s, **fields):
    """What the checks make of a detector that was taken in."""
    recording = Recording(np.float32(samples), 250, rate_is_stated=True, **fields)
    result = Result("", 30.0, "normal", 0.0, 0.0, 70.0, (), (), beats_s, None)
    return plausibility.checked(recording, result)


@pytest.mark.parametrize("kind", NOT_ECG)
def test_what_is_no_ecg_is_never_calmly_normal(kind):
    samples, delay_s = NOT_ECG[kind]
    fooled = called_normal(samples + NOISE, BEATS_S + delay_s)
    assert fooled.verdict == "unreadable" or fooled.warnings
    shipped = afdl.detect(Recording(np.float32(samples + NOISE), 250, rate_is_stated=True))
    assert shipped.verdict == "unreadable" or shipped.warnings


def test_a_label_turns_a_round_wave_into_a_warning_but_not_a_trigger():
    pulse, trigger = (NOT_ECG[kind][0] + NOISE for kind in ("pulse wave", "trigger"))
    assert "like a pulse" in called_normal(pulse, BEATS_S + 0.2).reason
    assert "may not be an ECG" in called_normal(pulse, BEATS_S + 0.2, lead="II").warnings[0]
    assert "like a trigger" in called_normal(trigger, BEATS_S, lead="II").reason


@pytest.mark.parametrize("kind", NOT_ECG)
def test_an_unlabelled_ecg_is_chosen_over_it(tmp_path, kind):
    ecg = simulate("AFIB", 30, noise=1.0).samples
    np.save(tmp_path / "two.npy", np.column_stack([NOT_ECG[kind][0] + NOISE, ecg]))
    assert afdl.read(tmp_path / "two.npy", rate_hz=250).lead == "channel 1"


@pytest.mark.parametrize(("padding_s", "verdict"), [(0.5, "unreadable"), (0.1, "normal")])
@pytest.mark.parametrize("offset", [0, 1])
def test_padding_in_every_second(padding_s, verdict, offset):
    recording = simulate("N", 30, ectopic_share=0)
    padded = np.where(padding_s > TIMES_S % 1, 0, recording.samples + offset + 0.2)
    result = called_normal(padded, recording.beats / 250)
    assert result.verdict == verdict and "padding" in (result.reason or result.warnings[0])


def test_a_quiet_baseline_and_clipping_are_no_padding():
    ecg = bump(0.3, 0.012) + 0.25 * bump(0.55, 0.05)
    for samples in (ecg.round(2), (ecg + NOISE).clip(max=0.05)):
        assert plausibility._padded_share(np.float32(samples), 250) == 0


def test_doubt_about_a_rate_that_a_header_states_is_a_warning():
    recording = Recording(simulate("N", 60).samples, 60)
    with pytest.raises(afdl.AfdlError, match="not possible"):
        afdl.detect(recording)
    assert "rate in its header" in afdl.detect(replace(recording, rate_is_stated=True)).warnings[-1]


def test_an_ordinary_result_needs_no_second_search_for_beats(monkeypatch):
    monkeypatch.setattr(plausibility, "locate", None)
    assert afdl.detect(simulate("AFIB", 30)).warnings == ()


@pytest.mark.parametrize("name", ["102", "107", "217", "109", "111", "207"])
def test_paced_and_wide_complexes_get_a_verdict_without_a_label(real_data, name):
    for lead in (0, 1):
        samples = open_recording(real_data / "mitdb" / name, lead).signal[360 * 400 : 360 * 430]
        assert "look like an ECG" not in (afdl.detect(samples, 360).reason or "")
