from datetime import datetime

import pytest

from afdl.report import wording


@pytest.mark.parametrize(
    ("seconds", "text"),
    [
        (0, "0 s"),
        (29.96, "29.9 s"),
        (29.9999, "30 s"),
        (60, "1 min"),
        (3661, "1 h 1 min"),
        (9e5, "10 d 10 h"),
    ],
)
def test_duration(seconds, text):
    assert wording.duration(seconds) == text


@pytest.mark.parametrize(
    ("share", "text"), [(0, "0 %"), (0.0003, "<0.1 %"), (0.4216, "42.2 %"), (0.9997, ">99.9 %"), (1, "100 %")]
)
def test_a_share_reads_as_none_or_all_only_when_it_is(share, text):
    assert wording.percent(share) == text


def test_the_clock_passes_midnight_and_a_missing_date_is_not_invented():
    start = datetime(1, 1, 1, 23, 59, 30)
    assert wording.moment(29, start) == "23:59:59"
    assert wording.moment(31, start) == "00:00:01 day 2"
    assert wording.moment(90061, None) == "25:01:01"
    assert wording.started(start) == "23:59:30"
    assert wording.started(start.replace(year=2024)) == "2024-01-01 23:59:30"
    assert wording.started(datetime.fromisoformat("2024-03-01T09:00+01:00")).endswith("09:00:00 UTC+01:00")
