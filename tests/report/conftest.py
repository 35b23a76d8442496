import numpy as np
import pytest

from afdl.detection.result import Result
from afdl.detection.track import Track
from afdl.records.recording import Recording, Span


class Pulses:
    """A streamed signal with a 1 mV spike each half second, which counts the samples asked of it."""

    def __init__(self, duration_s, rate_hz, noise_mv):
        self.length, self.rate_hz, self.noise_mv = round(duration_s * rate_hz), rate_hz, noise_mv
        self.samples_read = 0

    def __len__(self):
        return self.length

    def __getitem__(self, piece):
        index = np.arange(*piece.indices(self.length))
        self.samples_read += len(index)
        spikes = index % (self.rate_hz // 2) == 0
        noise = np.random.default_rng(piece.start).normal(0, self.noise_mv, len(index))
        return (spikes + noise).astype(np.float32)


def _made(duration_s, episodes=(), unreadable=(), rate_hz=250, noise_mv=0.0, beats_s=None, **fields):
    beats_s = np.arange(0.5, duration_s, 0.5) if beats_s is None else np.asarray(beats_s, dtype=float)
    for start_s, end_s in unreadable:
        beats_s = beats_s[(beats_s < start_s) | (beats_s > end_s)]
    result = Result(
        **{
            "source": "made.edf",
            "duration_s": duration_s,
            "verdict": "af" if len(episodes) else "normal",
            "af_probability": 0.5,
            "af_burden": sum(end_s - start_s for start_s, end_s in episodes) / max(duration_s, 1),
            "heart_rate_bpm": 120.0 if len(beats_s) > 1 else None,
            "episodes": tuple(Span(*span) for span in episodes),
            "unreadable": tuple(Span(*span) for span in unreadable),
            "beats_s": beats_s,
            "track": Track(np.array([0.0, duration_s]), np.array([0.5], dtype=np.float32)),
            **fields,
        }
    )
    return result, Recording(None, rate_hz, stream=Pulses(duration_s, rate_hz, noise_mv))


@pytest.fixture(scope="session")
def made():
    """Builds a result and its recording from known episodes, with no detector involved."""
    return _made
