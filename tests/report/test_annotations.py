import numpy as np
import pytest
import wfdb

from afdl.errors import AfdlError
from afdl.records.recording import Span
from afdl.report.annotations import write_annotations


def read_back(result, rate_hz, folder):
    write_annotations(result, rate_hz, folder / "out.afdl")
    notes = wfdb.rdann(str(folder / "out"), "afdl")
    is_rhythm = np.array(notes.symbol) == "+"
    rhythms = [(int(notes.sample[i]), notes.aux_note[i]) for i in np.flatnonzero(is_rhythm)]
    return notes.fs, notes.sample[~is_rhythm], rhythms


def test_wfdb_reads_back_beats_and_rhythms(made, tmp_path):
    result, _ = made(100, episodes=[(0, 20), (50, 60), (90, 100)], unreadable=[(60, 80)])
    rate_hz, beats, rhythms = read_back(result, 250, tmp_path)
    assert rate_hz == 250
    np.testing.assert_array_equal(beats / 250, result.beats_s)
    assert [(sample / 250, note) for sample, note in rhythms] == [
        (0, "(AFIB"),
        (20, "(N"),
        (50, "(AFIB"),
        (60, "(NOISE"),
        (80, "(N"),
        (90, "(AFIB"),
    ]


@pytest.mark.parametrize("unreadable", [[(0, 30)], []])
def test_a_recording_with_no_beats_is_all_noise(made, tmp_path, unreadable):
    result, _ = made(30, unreadable=unreadable, beats_s=[], verdict="unreadable")
    _, beats, rhythms = read_back(result, 250, tmp_path)
    assert len(beats) == 0 and rhythms == [(0, "(NOISE")]


def test_a_fractional_rate_and_a_month_of_samples_survive(made, tmp_path):
    result, _ = made(31 * 86400, beats_s=[1, 30 * 86400])
    rate_hz, beats, _ = read_back(result, 1000.25, tmp_path)
    assert rate_hz == 1000.25
    np.testing.assert_allclose(beats / rate_hz, result.beats_s, atol=1e-3)


def test_beat_types_are_written_only_when_asked_for(made, tmp_path):
    result, _ = made(2, beat_types=np.array(list("NSV")))
    for asked, symbols in ((False, "+NNN"), (True, "+NSV")):
        write_annotations(result, 250, tmp_path / "out.afdl", beat_types=asked)
        assert wfdb.rdann(str(tmp_path / "out"), "afdl").symbol == list(symbols)
    with pytest.raises(AfdlError, match="does not type beats"):
        write_annotations(made(2)[0], 250, tmp_path / "out.afdl", beat_types=True)


def test_a_ventricular_rhythm_is_not_written_as_noise(made, tmp_path):
    result, _ = made(100, unreadable=[(40, 80)], ventricular=(Span(40.0, 70.0),))
    assert read_back(result, 1, tmp_path)[2] == [(0, "(N"), (40, "(VT"), (70, "(NOISE"), (80, "(N")]
