"""Whole recordings analysed as `afdl detect` does, and compared with their references."""

from dataclasses import dataclass, field, replace
from typing import Any

from afdl.data.labels import Record
from afdl.detection.analysis import analyse
from afdl.detection.track import Detector, Track
from afdl.errors import AfdlError
from afdl.evaluation.challenge import challenge_score
from afdl.evaluation.episodes import pool, score_record
from afdl.training.scoring.scorer import unlabelled


@dataclass
class Analyser:
    """Collects the scores of long recordings and the verdicts of strips."""

    lead: str | None = None
    intervals: bool = False
    skip_s: float = 0.0
    flutter: str = "exclude"
    _long: list[dict[str, Any]] = field(default_factory=list, init=False)
    _strips: list[tuple[str, str]] = field(default_factory=list, init=False)
    _tells_other: bool = field(default=False, init=False)

    def track(self, record: Record, detector: Detector) -> Track:
        reference = record.ref.load(self.lead)
        if self.intervals:
            if not record.has_beats:
                raise AfdlError("it has no annotated beats, which --intervals needs")
            reference = replace(reference, samples=None, stream=None, stated_duration_s=reference.duration_s)
        result = analyse(unlabelled(reference), detector)
        if not record.is_strip:
            self._long.append(score_record(reference, result, self.skip_s, self.flutter))
        elif reference.rhythms:
            self._strips.append((reference.rhythms[0].label, result.verdict))
        self._tells_other |= result.track.other_probability is not None
        return result.track

    def challenge(self) -> dict[str, Any] | None:
        """The CinC 2017 score, if there were strips and the detector can call one `other`."""
        return challenge_score(self._strips) if self._strips and self._tells_other else None

    def long_metrics(self) -> dict[str, Any] | None:
        """Beat, episode, duration and burden figures, if there were long recordings."""
        if not self._long:
            return None
        settings = {name: getattr(self, name) for name in ("skip_s", "flutter", "lead", "intervals")}
        return {**settings, "pooled": pool(self._long), "by_record": self._long}
