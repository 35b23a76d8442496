"""Why a rhythm that is not AF is not normal either."""

from afdl.detection.result import OtherReason, Result

# For each finding, the value from which it explains the network's doubt, and that which needs no network.
_FAST_BPM = (95.0, 110.0)
_SLOW_BPM = (55.0, 45.0)
_EXTRA_SHARE = (0.02, 0.1)
_FEWEST_EXTRA = (1, 3)


def other_reasons(result: Result, is_abnormal: bool) -> tuple[OtherReason, ...]:
    """Empty for a normal rhythm. `is_abnormal` says that the model thinks it some other rhythm."""
    level = 0 if is_abnormal else 1
    counts, bpm = result.beat_counts or {}, result.heart_rate_bpm
    extra = counts.get("S", 0) + counts.get("V", 0)
    # A model that does not type beats keeps its own word on the rate, as its stored scores rest on that.
    by_rate = bpm is not None and (is_abnormal or bool(counts))
    found: dict[OtherReason, object] = {
        "ventricular": result.ventricular,
        "fast": by_rate and (bpm or 0) > _FAST_BPM[level],
        "slow": by_rate and (bpm or 0) < _SLOW_BPM[level],
        "frequent extra beats": extra >= max(_EXTRA_SHARE[level] * len(result.beats_s), _FEWEST_EXTRA[level]),
        "pauses": result.pauses,
        "short AF": result.episodes and result.verdict != "af",
    }
    return tuple(reason for reason, holds in found.items() if holds) or (("unknown",) if is_abnormal else ())
