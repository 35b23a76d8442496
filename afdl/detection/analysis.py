"""From any detector's track to episodes, burden, heart rate and a verdict."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from afdl.detection.decoding import decode, log_odds, sigmoid
from afdl.detection.plausibility import checked
from afdl.detection.readable import SHORTEST_READABLE_S, unreadable_time
from afdl.detection.result import CLINICAL_EPISODE_S, Result, Verdict, is_clinical
from afdl.detection.spans import Spans, as_tuple, complement, covered, merged, where
from afdl.detection.track import Detector, Progress, Track
from afdl.records.limits import check_rate
from afdl.records.recording import Recording
from afdl.signal.beat_stream import intervals_before, stream_beats

# In log odds times seconds. A new episode needs six seconds of sure AF, or longer if less sure; and more
# from intervals alone, in which a burst of extra beats looks the same.
_SWITCH_COST, _SWITCH_COST_WITHOUT_SIGNAL = 12.0, 30.0


def analyse(recording: Recording, detector: Detector, progress: Progress | None = None) -> Result:
    """The verdict is `af` when there is a clinical episode, or when most of the readable time is AF."""
    if recording.signal is not None:
        check_rate(recording.rate_hz, recording.source)
    result = checked(recording, conclude(recording, detector.track(recording, progress)))
    if progress:
        progress(1.0)
    return result


def conclude(recording: Recording, track: Track) -> Result:
    """The result that `track` amounts to."""
    duration_s = recording.duration_s
    beats_s, unreadable = _beats_and_unreadable(recording, track)
    readable = complement(unreadable, duration_s)
    readable_s = _total_s(readable)
    beats_s = beats_s[
        np.searchsorted(readable[:, 0], beats_s, "right") > np.searchsorted(readable[:, 1], beats_s)
    ]
    nothing = Result(
        source=recording.source,
        duration_s=duration_s,
        verdict="unreadable",
        af_probability=0.0,
        af_burden=0.0,
        heart_rate_bpm=None,
        episodes=(),
        unreadable=as_tuple(merged([0, duration_s])),
        beats_s=np.zeros(0),
        track=track,
        lead=recording.lead,
        start_time=recording.start_time,
        warnings=recording.warnings,
    )
    judged_s = covered(readable, track.edges_s) * np.isfinite(track.probability)
    if not judged_s.sum() > 0:
        return replace(nothing, reason=_why_unreadable(duration_s, readable_s))

    logits = log_odds(track.probability)
    switch_cost = _SWITCH_COST_WITHOUT_SIGNAL if recording.signal is None else _SWITCH_COST
    in_af = decode(logits - log_odds(track.threshold), judged_s, switch_cost)
    not_af = merged(complement(where(in_af, track.edges_s).round(3), duration_s), unreadable)
    episodes = complement(not_af, duration_s)
    episodes = episodes[episodes[:, 1] - episodes[:, 0] > 0.01]  # not what rounding leaves at the end
    burden = min(_total_s(episodes) / readable_s, 1.0)

    verdict: Verdict = "normal"
    if burden > 0.5 or any(map(is_clinical, as_tuple(episodes))):
        verdict = "af"
    elif (
        len(episodes)
        or _mean(log_odds(0.0 if track.other_probability is None else track.other_probability), judged_s) > 0
    ):
        verdict = "other"
    intervals_s = intervals_before(beats_s, unreadable)
    return replace(
        nothing,
        verdict=verdict,
        af_probability=float(sigmoid(_likeliest_span(logits, judged_s))),
        af_burden=burden,
        heart_rate_bpm=float(60 / intervals_s[intervals_s > 0].mean(dtype=float))
        if intervals_s.any()
        else None,
        episodes=as_tuple(episodes),
        unreadable=as_tuple(unreadable),
        beats_s=beats_s,
    )


def _beats_and_unreadable(recording: Recording, track: Track) -> tuple[NDArray[np.float64], Spans]:
    if track.beats_s is not None:
        return track.beats_s, merged(track.unreadable)
    pieces = [(piece.beats_s, piece.gaps_s) for piece in stream_beats(recording)]
    beats_s = np.concatenate([np.zeros(0), *(beats_s for beats_s, _ in pieces)])
    gaps_s = merged(track.unreadable, *(gaps_s for _, gaps_s in pieces))
    return beats_s, unreadable_time(beats_s, gaps_s, recording.duration_s)


def _likeliest_span(logits: NDArray[np.float64], judged_s: NDArray[np.float64]) -> float:
    """The highest mean log odds over 30 s of readable time, or the mean if there is less."""
    time_s = np.concatenate([[0], np.cumsum(judged_s)])
    evidence = np.concatenate([[0], np.cumsum(np.nan_to_num(logits) * judged_s)])
    length_s = min(CLINICAL_EPISODE_S, time_s[-1])
    ends_s = time_s[time_s >= length_s]
    sums = np.interp(ends_s, time_s, evidence) - np.interp(ends_s - length_s, time_s, evidence)
    return float(sums.max() / length_s)


def _mean(values: NDArray[np.float64], weights: NDArray[np.float64]) -> float:
    return float((np.nan_to_num(values) * weights).sum() / weights.sum())


def _total_s(spans: Spans) -> float:
    return float((spans[:, 1] - spans[:, 0]).sum())


def _why_unreadable(duration_s: float, readable_s: float) -> str:
    if duration_s < SHORTEST_READABLE_S:
        return f"it is too short: {duration_s:.1f} s, and a verdict needs at least {SHORTEST_READABLE_S:g} s"
    if readable_s:
        return "this model needs a longer unbroken stretch of ECG than the recording holds"
    return "it is flat, missing or noisy: too little of it holds clear heartbeats"
