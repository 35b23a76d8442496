import math
from datetime import datetime

import numpy as np
import pytest

from afdl.report.charts import period_edges_s
from afdl.report.rhythm import Rhythm


def test_hours_follow_the_clock_and_burden_is_of_readable_time(made):
    result, _ = made(9000, episodes=[(900, 2700)], unreadable=[(3600, 9000)])
    edges_s = period_edges_s(9000, datetime(2024, 3, 1, 8, 30), 3600)
    first, second, third = Rhythm(result).stretches(edges_s)
    assert edges_s.tolist() == [0, 1800, 5400, 9000]
    assert (first.af_s, first.unreadable_s, first.burden) == (900, 0, 0.5)
    assert (second.af_s, second.unreadable_s, second.burden) == (900, 1800, 0.5)
    assert math.isnan(third.burden) and math.isnan(third.mean_bpm) and third.beats == 0


def test_no_interval_is_measured_across_unreadable_time(made):
    rhythm = Rhythm(made(60, unreadable=[(20.1, 30.1)])[0])
    assert rhythm.peak(rhythm.intervals_s)[1] == 0.5
    assert rhythm.peak(rhythm.averaged_bpm, -1)[1] == pytest.approx(120)


def test_the_fastest_rate_is_a_mean_and_is_placed_in_its_run(made):
    beats_s = np.cumsum([1.0] * 20 + [0.4] * 8 + [1.0] * 20 + [0.2] + [1.0] * 20)
    rhythm = Rhythm(made(70, beats_s=beats_s)[0])
    at_s, bpm = rhythm.peak(rhythm.averaged_bpm)
    assert bpm == pytest.approx(150) and 21 < at_s < 22.2
