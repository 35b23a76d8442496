import numpy as np
import pytest

from afdl.errors import AfdlError
from afdl.records.reading import read

INTERVALS_MS = np.random.default_rng(0).integers(450, 1300, 200)
BEATS_MS = np.r_[0, np.cumsum(INTERVALS_MS)]


@pytest.mark.parametrize(
    ("heading", "spell", "flag"),
    [
        ("", str, True),
        ("", lambda ms: str(ms / 1000), True),
        ("", lambda ms: f"{ms / 1000:.3f}".replace(".", ","), True),
        ("", "{:,}".format, True),
        ("", lambda ms: f"{ms:,}".replace(",", "."), True),
        ("From the ECG of Monday", str, True),
        ("RR", str, False),
        ("rr_ms", str, False),
        ("IBI (s)", lambda ms: str(ms / 1000), False),
        ("R-R intervals of Jane", str, False),
        ("RR-Intervall [ms]", str, False),
        ("hr,rr", lambda ms: f"{60_000 // ms},{ms}", False),
    ],
)
def test_lists_in_ms_or_s(save, heading, spell, flag):
    recording = read(save([heading, *map(spell, INTERVALS_MS)]), intervals=flag)
    assert recording.samples is None and recording.rate_hz == 1000 and not recording.gaps
    assert np.array_equal(recording.beats, BEATS_MS)


@pytest.mark.parametrize(
    ("stamps_ms", "tolerance_s"),
    [
        (BEATS_MS[1:], 0.002),
        (BEATS_MS[:-1], 0.002),
        (BEATS_MS[1:] + np.random.default_rng(1).uniform(0, 300, 200), 0.2),
        (np.ceil(BEATS_MS[1:] / 1000) * 1000, 0.5),
    ],
    ids=["ends", "starts", "late", "once a second"],
)
@pytest.mark.parametrize("heading", ["time (ms);RR", "timestamp;RR"])
def test_stamps_reveal_a_gap(save, stamps_ms, tolerance_s, heading):
    lines = [f"{stamp:.0f};{ms}" for stamp, ms in zip(stamps_ms, INTERVALS_MS, strict=True)]
    recording = read(save([heading, *lines[:80], *lines[100:]]))
    (gap,) = recording.gaps
    assert gap == pytest.approx(BEATS_MS[[80, 100]] / 1000, abs=tolerance_s)
    assert recording.duration_s == pytest.approx(BEATS_MS[-1] / 1000, abs=tolerance_s)


def test_stamps_rounded_to_minutes_show_no_gap(save):
    lines = [
        f"01.03.2024 09:{end // 60_000:02};{ms}" for end, ms in zip(BEATS_MS[1:], INTERVALS_MS, strict=True)
    ]
    recording = read(save(["Phone timestamp;RR-interval [ms]", *lines]))
    assert np.array_equal(recording.beats, BEATS_MS) and not recording.gaps


def test_a_missing_interval_and_a_loss_of_contact_are_gaps(save):
    recording = read(save(["RR", "800", "800", "NaN", "800", "30000", "800"]))
    assert recording.gaps == ((1.6, 2.4), (3.2, 33.2))
    assert "missing intervals" in recording.warnings[0]


def test_beside_an_ecg_intervals_are_read_only_when_asked_for(save, ecg):
    lines = [f"{k / 250:.3f},{x}" + ",75,800" * (k % 200 == 199) for k, x in enumerate(ecg)]
    path = save(["time,ecg,hr,rr", *lines])
    assert len(read(path).samples) == len(ecg)
    assert np.array_equal(read(path, intervals=True).beats, np.arange(16) * 800)


@pytest.mark.parametrize("heading", ["", "ECG (mV)"])
def test_samples_are_not_taken_for_intervals(save, ecg, heading):
    with pytest.raises(AfdlError, match="not RR intervals"):
        read(save([heading, *map(str, ecg)]), intervals=True)
