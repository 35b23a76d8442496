"""Each sample's value is its true time, so a row in the wrong place shows."""

from datetime import datetime, timedelta

import numpy as np
import pytest

from afdl.errors import AfdlError
from afdl.records.reading import read
from afdl.records.text.stamps import parse_moment


def packets(times_s, size, jitter_s):
    """How late each row's packet arrives."""
    return np.random.default_rng(1).uniform(0, jitter_s, len(times_s))[np.arange(len(times_s)) // size]


def packet_ends(times_s, size):
    return times_s[np.minimum(len(times_s) - 1, np.arange(len(times_s)) // size * size + size - 1)]


CLOCKS = {
    "exact": (lambda t: t, 0.001),
    "whole ms": (lambda t: np.floor(t * 1000 + 1e-6) / 1000, 0.003),
    "hundredths": (lambda t: t.round(2), 0.02),
    "whole seconds": (lambda t: np.floor(t + 0.3), 1.0),
    "jitter": (lambda t: t + packets(t, 1, 0.6 * t[1]), 0.01),
    "wild jitter": (lambda t: t + packets(t, 1, 0.02), 0.02),
    "late packets": (lambda t: t + packets(t, 73, 0.03), 0.04),
    "one stamp a packet": (lambda t: packet_ends(t, 73) + packets(t, 73, 0.03), 0.1),
    "bursts": (lambda t: packet_ends(t, 73) + packets(t, 73, 0.03) + np.arange(len(t)) % 73 * 1e-5, 0.1),
}


def misplacement_s(recording):
    return np.nanmax(np.abs(recording.samples - np.arange(len(recording.samples)) / recording.rate_hz))


@pytest.mark.parametrize("lost", [(), (1460, 2920)], ids=["whole", "gap"])
@pytest.mark.parametrize("rate_hz", [130, 360, 512.5, 800])
@pytest.mark.parametrize("clock", CLOCKS)
def test_rate_and_gaps_under_imperfect_stamps(save, clock, rate_hz, lost):
    stamp, tolerance_s = CLOCKS[clock]
    times_s = np.arange(max(7300, int(20 * rate_hz))) / rate_hz
    lines = [f"{s:.6f},{t:.5f}" for s, t in zip(stamp(times_s), times_s, strict=True)]
    if lost:
        del lines[slice(*lost)]
    recording = read(save(["time_s,ecg", *lines]))
    assert recording.rate_hz == pytest.approx(rate_hz, rel=tolerance_s / 15)
    assert misplacement_s(recording) < tolerance_s
    assert np.isnan(recording.samples).any() == bool(lost)


@pytest.mark.parametrize("share", [0.001, 0.05])
@pytest.mark.parametrize("rate_hz", [130, 250, 1000])
def test_single_lost_rows(save, rate_hz, share):
    kept = np.union1d(np.flatnonzero(np.random.default_rng(0).random(5000) > share), [0, 4999])
    recording = read(save(["time_s,ecg", *(f"{k / rate_hz:.3f},{k}" for k in kept)]))
    assert recording.rate_hz == rate_hz
    assert np.array_equal(np.flatnonzero(np.isfinite(recording.samples)), kept)


@pytest.mark.parametrize(
    "spell",
    [
        lambda m: m.isoformat(),
        lambda m: m.isoformat(" ", "milliseconds") + "+01:00",
        lambda m: m.isoformat(timespec="milliseconds") + "Z",
        lambda m: f"{m:%d.%m.%Y %H:%M:%S,%f}",
        lambda m: f"{m:%m/%d/%Y %I:%M:%S.%f %p}",
        lambda m: f"{m:%d/%m/%y %H:%M:%S.%f}",
        lambda m: f"{m:%d %b %Y %H:%M:%S.%f}",
        lambda m: f"{m:%Y/%m/%d;%H:%M:%S.%f}",
        lambda m: f"[{m:%H:%M:%S.%f %d/%m/%Y}]",
        lambda m: f"{m:%H:%M:%S.%f}",
        lambda m: f"{m:%M:%S.%f}",
        lambda m: f"{m.timestamp():.3f}",
        lambda m: f"{m.timestamp() * 1e3:.0f}",
        lambda m: f"{m.timestamp() * 1e6:.0f}",
        lambda m: f"{m.timestamp() * 1e9:.0f}",
        lambda m: f"{(m - datetime(1899, 12, 30)) / timedelta(days=1):.10f}",
    ],
)
def test_time_spellings_across_midnight(save, spell):
    start = datetime(2024, 3, 1, 23, 59, 55)
    lines = [
        f"{spell(start + timedelta(seconds=k / 250))};{k / 250}" for k in range(2500) if not 300 <= k < 800
    ]
    recording = read(save(lines))
    assert (recording.rate_hz, len(recording.samples)) == (250, 2500)
    assert misplacement_s(recording) < 1e-4


def test_the_end_of_summer_time_and_a_stray_stamp_move_nothing(save):
    stamps_s = 10_000 + np.arange(2000) / 250
    stamps_s[1000:] -= 3600
    stamps_s[500] = 0
    recording = read(save(["time_s,ecg", *(f"{s:.3f},{k / 250}" for k, s in enumerate(stamps_s))]))
    assert len(recording.samples) == 2000 and misplacement_s(recording) < 1e-4


@pytest.mark.parametrize(
    ("times_s", "message"),
    [
        (np.tile(np.arange(2000) / 250, 2), "goes back at data row 2,001"),
        (np.r_[np.arange(3000) / 250, 12 + np.arange(3000) / 500], "not evenly spaced"),
        (np.r_[np.arange(4000) / 500, 8 + np.arange(2000) / 250], "not evenly spaced"),
    ],
)
def test_times_that_give_no_one_rate_are_refused(save, times_s, message):
    with pytest.raises(AfdlError, match=message):
        read(save(["time_s,ecg", *(f"{t:.3f},{k % 9}" for k, t in enumerate(times_s))]))


@pytest.mark.parametrize(
    ("text", "moment"),
    [
        ("2024-03-01 09:00:00 +0100", "2024-03-01T09:00:00+01:00"),
        ("01.03.2024 09:30", "2024-03-01T09:30:00"),
        ("Mar 1, 2024 9:30:05 PM", "2024-03-01T21:30:05"),
        ("3/25/2024 12:10:00 AM", "2024-03-25T00:10:00"),
        ("2024年3月1日 9:00:00", "2024-03-01T09:00:00"),
        ("01/03/2024 09:00:00", "0001-01-01T09:00:00"),
    ],
)
def test_dates_are_read_or_left_out_when_they_read_both_ways(text, moment):
    assert parse_moment(text).isoformat() == moment
