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


@pytest.mark.parametrize(
    ("heading", "row", "options"),
    [
        ("", "{s:.3f}", {}),
        ("", "{s:.3f}", {"intervals": True}),
        ("RR", "{s:.3f}", {}),
        ("time (ms)", "{ms}", {}),
        ("", "{ms}.0001", {}),
        (",R peaks", "{k},{twice}", {"rate_hz": 2000}),
        ("beat_time,amplitude,type", "{s:.3f},1.{k},N", {}),
        ("time,sample,type,chan", "{s:.3f},{twice},N,0", {"intervals": True}),
    ],
)
def test_numbers_that_rise_are_beat_times(save, heading, row, options):
    # Late enough in a day for single precision to show.
    beats_ms = np.r_[BEATS_MS, 80_000_000 + BEATS_MS] + 617
    lines = [row.format(k=k, s=ms / 1000, ms=ms, twice=2 * ms) for k, ms in enumerate(beats_ms)]
    recording = read(save([heading, *lines]), **options)
    assert np.array_equal(recording.beats, beats_ms) and len(recording.gaps) == 1 and not recording.warnings


def test_beats_at_unix_times(save):
    recording = read(save(f"{1_709_283_600_000 + ms}" for ms in BEATS_MS))
    assert np.array_equal(recording.beats, BEATS_MS) and recording.start_time.hour == 9


def test_whole_numbers_that_rise_need_their_rate(save):
    path = save(map(str, BEATS_MS))
    for intervals in (False, True):
        with pytest.raises(AfdlError, match=r"positions of beats.*--rate"):
            read(path, intervals=intervals)
    with pytest.raises(AfdlError, match="check --rate"):
        read(path, rate_hz=100)


def test_the_times_of_a_log_are_no_beats(save):
    path = save(["time,heart rate", *(f"{ms / 1000},{60 + k % 5}" for k, ms in enumerate(BEATS_MS))])
    for intervals in (False, True):
        with pytest.raises(AfdlError):
            read(path, intervals=intervals)
    with pytest.raises(AfdlError, match="rise evenly"):
        read(save(map(str, range(1000))), intervals=True)


@pytest.mark.parametrize("rate_hz", [1, 2, 4, 10])
def test_an_even_resampling_is_no_list_of_beats(save, rate_hz):
    times_s = np.arange(0, 170, 1 / rate_hz)
    series = np.interp(times_s, BEATS_MS[1:] / 1000, INTERVALS_MS)
    with pytest.raises(AfdlError, match="even resampling"):
        read(save(["time_s,rr_ms", *(f"{t:.2f},{ms:.1f}" for t, ms in zip(times_s, series, strict=True))]))
    if rate_hz >= 4:
        assert "too smoothly" in read(save(["rr_ms", *map(str, series)])).warnings[0]


def test_a_paced_heart_is_even_too(save):
    recording = read(save(["time_s,rr_ms", *(f"{k}.0,{1000 + k % 3 - 1}" for k in range(1, 200))]))
    assert len(recording.beats) == 200 and not recording.warnings


def test_counts_of_an_ecg_are_not_calmly_intervals(save, ecg):
    assert "too smoothly" in read(save(f"{512 + 200 * x:.0f}" for x in ecg), intervals=True).warnings[0]
