"""Whole recordings analysed as `afdl detect` does, and compared with their references."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from afdl.data.examples import TrackCells
from afdl.data.labels import Record
from afdl.detection.analysis import analyse
from afdl.detection.track import Detector, Track
from afdl.errors import AfdlError
from afdl.evaluation.challenge import challenge_score
from afdl.evaluation.episodes import pool, score_record
from afdl.evaluation.people import Call, has_af
from afdl.training.scoring.scorer import example_type, unlabelled


@dataclass
class Analyser:
    """Collects the scores of long recordings, and every verdict."""

    lead: str | None = None
    intervals: bool = False
    skip_s: float = 0.0
    flutter: str = "exclude"
    calls: list[Call] = field(default_factory=list, init=False)
    _long: list[dict[str, Any]] = field(default_factory=list, init=False)
    _strips: list[tuple[str, str]] = field(default_factory=list, init=False)
    _tells_other: bool = field(default=False, init=False)

    def track(self, record: Record, detector: Detector) -> Track:
        # A model of examples is tracked on the lead that its examples come from.
        takes_every_lead = self.lead is None and isinstance(example_type(detector), TrackCells)
        reference = record.ref.load_every_lead() if takes_every_lead else record.ref.load(self.lead)
        if not reference.rhythms:
            raise AfdlError("it has no reference rhythm")
        if self.intervals:
            if not record.has_beats:
                raise AfdlError("it has no annotated beats, which --intervals needs")
            reference = replace(reference, samples=None, stream=None, stated_duration_s=reference.duration_s)
        result = analyse(unlabelled(reference), detector)
        if not record.is_strip:
            self._long.append(score_record(reference, result, self.skip_s, self.flutter))
        else:
            self._strips.append((reference.rhythms[0].label, result.verdict))
        self.calls.append(Call(record.ref.person, has_af(reference, self.flutter), result.verdict == "af"))
        self._tells_other |= result.track.other_probability is not None
        return result.track

    def unread_flags(self, records: Sequence[Record], episodes: bool) -> dict[str, str]:
        """Why each flag that changed nothing for `records` is not read."""
        unread = {}
        if self.lead is not None and (self.intervals or not any(record.has_signal for record in records)):
            unread["--lead"] = "no signal is read"
        if self.skip_s and not (self._long and episodes):
            unread["--skip-s"] = "no long recording is scored by episodes"
        if self.flutter != Analyser.flutter and not (self.calls and episodes):
            unread["--flutter"] = "it applies to episodes and people, and windows of flutter are never scored"
        return unread

    def challenge(self) -> dict[str, Any] | None:
        """The CinC 2017 score, if there were strips and the detector can call one `other`."""
        return challenge_score(self._strips) if self._strips and self._tells_other else None

    def long_metrics(self) -> dict[str, Any] | None:
        """Beat, episode, duration and burden figures, if there were long recordings."""
        if not self._long:
            return None
        settings = {name: getattr(self, name) for name in ("skip_s", "flutter", "lead", "intervals")}
        return {**settings, "pooled": pool(self._long), "by_record": self._long}
