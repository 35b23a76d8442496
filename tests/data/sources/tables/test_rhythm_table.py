"""A reference of record, start, end and rhythm, as people write it."""

from datetime import date, datetime

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from afdl.data.sources.tables.rhythms import read_rhythms
from afdl.errors import AfdlError
from afdl.records.recording import Recording

EVENING = datetime(2024, 3, 4, 23, 0)
PAROXYSM = [(0, 1800, "N"), (1800, 4230, "AFIB"), (4230, 7200, "N")]


@pytest.fixture(scope="module")
def table(tmp_path_factory):
    def table(text, encoding="utf-8", **settings):
        path = tmp_path_factory.getbasetemp() / "reference.csv"
        path.write_bytes(text.encode(encoding))
        return read_rhythms(path, **settings)

    return table


def rhythms(table, began=EVENING, hours=2):
    recording = Recording(None, 250, beats=np.arange(2), start_time=began, stated_duration_s=hours * 3600)
    return list(table.rows[0][1].on(recording))


@pytest.mark.parametrize(
    "text",
    [
        "record,start,end,rhythm\nh,0,1800,N\nh,1800,4230,AF\nh,4230,7200,sinus rhythm",
        "h,1800,4230,(AFIB",
        "Holter study\n\nRhythm;File;Onset (s);Offset (s)\nAF;h;1.800,0;4.230,0\n;;;\n",
        'record,start,end,rhythm\nh,"1,800.0","4,230.0",AF',
        "record\tstart_ms\tend_ms\tlabel\nh\t1800000\t4230000\t1",
        "record,start (min),end (min),rhythm\nh,30,70.5,AF",
        "record,start,end,rhythm\nh,30 min,4230 s,AF",
        "record,StartSample,EndSample,rhythm\nh,450000,1057500,AF",
        "record,start,duration,rhythm\nh,1800,2430,AF",
        "record,start,duration,rhythm\nh,23:30:00,0:40:30,AF",
        "record,start,end,rhythm\nh,0:30:00,1:10:30,AF",
        "record,start,end,rhythm\nh,30:00,70:30,AF",
        "record,start,end,rhythm\nh,30:00,1:10:30,AF",
        "record,start,end,rhythm\nh,0 days 00:30:00,0 days 01:10:30,AF",
        "record,start,end,rhythm\nh,23:30:00,00:10:30,AF",
        "record,start,end,rhythm\nh,11:30 PM,12:10:30 AM,AF",
        "record,start,end,rhythm\nh,2024-03-04T23:30:00,2024-03-05T00:10:30,AF",
        "record,start,end,rhythm\nh,04/03/2024 23:30,05/03/2024 00:10:30,AF",
        "record,start,end,rhythm\nh,3/4/2024 11:30:00 PM,3/5/2024 12:10:30 AM,AF",
        "record,date,start time,end time,rhythm\nh,04.03.2024,23:30:00,00:10:30,AF",
        "record,start,end,rhythm\nh,45355.979167,45356.007292,AF",
        "```\nrecord , start , end , rhythm\nh,1800,4230,AF.\n```",
        "record,start,rhythm\nh,0,N\nh,1800,AF\nh,4230,N",
        "record,start,end,rhythm\nh,,1800,N\n,1800,4230,AF\n,4230,end,N",
        "record,start,end,rhythm\nh,1800,4230,AF\nh,0,7200,N",
        "record,start,end,rhythm\nh,1800,3000,AF\nh,2900,4230,AF\nh,2900,4230,AF",
        "source,episode,start_s,end_s,duration_s,clinical,start_time,end_time\nh,1,1800,4230,2430,true,,",
    ],
)
def test_one_attack_however_it_is_written(table, text):
    assert rhythms(table(text)) == PAROXYSM


def test_a_spreadsheets_encoding_and_a_file_with_no_date(table):
    text = "record;start;end;rhythm\r\nh;2024-03-04 23:30:00;2024-03-05 00:10:30;AF\r\n"
    assert rhythms(table(text, "utf-16"), datetime.combine(date.min, EVENING.time())) == PAROXYSM


def test_time_without_a_row_is_normal_only_where_episodes_alone_are_listed(table):
    both = "h,0,100,N\nh,200,300,flutter"
    assert rhythms(table(both)) == [(0, 100, "N"), (200, 300, "AFL")]
    assert rhythms(table(both, unlisted="normal"))[-1] == (300, 7200, "N")
    assert rhythms(table("h,1800,4230,AF", unlisted="unlabelled")) == PAROXYSM[1:2]
    assert rhythms(table("record,start,end,rhythm\nwell,,,\nh,1,20,AF")) == [(0, 7200, "N")]


def test_a_time_that_fits_both_as_elapsed_and_by_the_clock(table):
    text, morning = "h,10:00:00,11:00:00,AF", datetime(2024, 3, 4, 9, 0)
    with pytest.raises(AfdlError, match=r"data\.times=elapsed or data\.times=clock"):
        rhythms(table(text), morning, 24)
    assert rhythms(table(text, times="clock"), morning, 24)[1] == (3600, 7200, "AFIB")
    assert rhythms(table(text, times="elapsed"), morning, 24)[1] == (36000, 39600, "AFIB")
    assert rhythms(table(text), None, 24)[1] == (36000, 39600, "AFIB")
    assert rhythms(table(f"{text}\nother,0:00:00,0:10:00,AF"), morning, 24)[1] == (36000, 39600, "AFIB")


def test_times_of_day_that_follow_on_run_over_several_days(table):
    text = "h,23:00:00,22:00:00,N\nh,22:00:00,01:00:00,AF\nh,01:00:00,23:00:00,N"
    hours = [(start_s / 3600, end_s / 3600) for start_s, end_s, _ in rhythms(table(text), hours=48)]
    assert hours == [(0, 23), (23, 26), (26, 48)]
    with pytest.raises(AfdlError, match="need dates"):
        rhythms(table("h,1:00 AM,2:00 AM,AF"), hours=48)


@pytest.mark.parametrize(
    ("rows", "began", "words"),
    [
        ("h,0,1800000,AF", EVENING, r"start \(ms\)"),
        ("h,0.02,0.05,AF", EVENING, r"start \(ms\)"),
        ("h,200,100,AF", EVENING, "ends before it starts"),
        ("h,0,100,AF\nh,50,200,N", EVENING, "both AFIB and N at 50"),
        ("h,0,100,AF\nh,0,100,N", EVENING, "both"),
        ("h,0:30,1:10,AF", None, "Write them as h:mm:ss"),
        ("h,11:30 PM,11:40 PM,AF", None, "does not say when it began"),
        ("h,2024-03-09 23:30:00,2024-03-09 23:40:00,AF", EVENING, "a row starts"),
        ("h,2024-03-04T23:30:00Z,2024-03-04T23:40:00Z,AF", EVENING, "UTC"),
    ],
)
def test_times_that_cannot_be_placed(table, rows, began, words):
    with pytest.raises(AfdlError, match=words):
        rhythms(table(f"record,start,end,rhythm\n{rows}"), began)


@pytest.mark.parametrize("row", ["h,5,9,AFF", "h,5,soon,AF", "h,-5,9,AF", "h,5,9,", "h,5,5,9,5,AF"])
def test_one_bad_row_spoils_its_record_alone(table, row):
    read = table(f"record,start,end,rhythm\nh,0,5,N\n{row}\nk,0,9,AF")
    assert [record for record, *_ in read.rows] == ["k"] and "line 3" in read.faults["h"]


@pytest.mark.parametrize(
    "text", ["a,AF,1\nb,N,2", "a,AF,1,64\nb,N,2,71", "record,start time,label\na,2024-03-04 10:00:00,AF"]
)
def test_a_table_of_whole_recordings_is_not_one(table, text):
    assert table(text) is None


def test_a_row_that_dates_a_whole_recording_needs_no_clock_in_the_file(table):
    text = "record,start,duration,label\nh,2024-03-04 10:00:00,7200,AF"
    assert rhythms(table(text), None) == [(0, 7200, "AFIB")]


@given(st.lists(st.tuples(st.integers(0, 7000), st.integers(5, 200)), min_size=1, max_size=8))
def test_episodes_match_a_count_second_by_second(table, episodes):
    expected, found = np.zeros(7200, bool), np.zeros(7200, bool)
    for start_s, length_s in episodes:
        expected[start_s : start_s + length_s] = True
    placed = rhythms(table("\n".join(f"h,{start},{start + length},AF" for start, length in episodes)))
    for start_s, end_s, label in placed:
        found[int(start_s) : int(end_s)] = label == "AFIB"
    assert (found == expected).all() and sum(end_s - start_s for start_s, end_s, _ in placed) == 7200
