"""Several leads, read as one."""

import numpy as np
import pytest

from afdl.detection.leads import Reading, combine
from afdl.detection.spans import merged


def reading(beats_s, af, unreadable=(), pauses=(), noise=-5.0):
    logits = np.tile(np.float32([af, -3, noise, -3, -3]), (len(beats_s), 1))
    return Reading(np.asarray(beats_s, float), logits, merged(unreadable), np.reshape(pauses, (-1, 2)))


@pytest.mark.parametrize("lag_s", [-0.06, 0.06])
def test_each_beat_is_taken_once_across_a_change_of_lead(lag_s):
    beats_s = np.arange(1.0, 60)  # every beat is on a border between seconds
    first = reading(beats_s[(beats_s < 20) | (beats_s > 30)], 2, unreadable=[19.3, 30.7])
    both = combine([first, reading(beats_s + lag_s, 4, unreadable=[25.2, 27.8])], 60)
    assert both.unreadable.tolist() == [[25.2, 27.8]]
    assert both.beats_s == pytest.approx(beats_s, abs=0.061)
    assert both.logits[[5, 22], 0] == pytest.approx([3, 4], abs=1e-3)


def test_a_noisy_lead_counts_for_little():
    beats_s = np.arange(0.5, 60)
    assert combine([reading(beats_s, -4), reading(beats_s, 4, noise=2)], 60).logits[:, 0].max() < -3.8


def test_a_pause_must_show_in_every_readable_lead():
    beats_s = np.arange(0.5, 60)
    stopped = reading(np.delete(beats_s, [21, 22, 23]), -4, pauses=[20.5, 24.5])
    assert combine([stopped, stopped], 60).pauses.tolist() == [[20.5, 24.5]]
    refuted = combine([stopped, reading(beats_s, -4)], 60)
    assert not len(refuted.pauses) and not len(refuted.unreadable) and len(refuted.beats_s) == 60
    alone = combine([reading([], 0, unreadable=[0, 60]), stopped], 60)
    assert alone.pauses.tolist() == [[20.5, 24.5]] and not len(alone.unreadable)
