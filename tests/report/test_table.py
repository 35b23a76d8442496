import csv

import pytest

from afdl.report.table import write_episodes


@pytest.mark.parametrize(
    ("start", "clocks"),
    [
        (None, ["", ""]),
        ("23:59:00", ["23:59:30.500", "00:00:40.000"]),
        ("2024-02-29T23:59:00+01:00", ["2024-02-29T23:59:30.500+01:00", "2024-03-01T00:00:40.000+01:00"]),
    ],
)
def test_a_row_for_each_episode(tmp_path, start, clocks):
    episodes = [
        {"start_s": 1.0, "end_s": 9.0, "clinical": False},
        {"start_s": 30.5, "end_s": 100.0, "clinical": True},
    ]
    inputs = [{"source": "bad", "error": "no"}, {"source": "=a", "episodes": episodes, "start_time": start}]
    write_episodes(inputs, tmp_path / "episodes.csv")
    _, first, second = csv.reader((tmp_path / "episodes.csv").read_text().splitlines())
    assert first[:6] == ["'=a", "1", "1.0", "9.0", "8.0", "false"]
    assert second == ["'=a", "2", "30.5", "100.0", "69.5", "true", *clocks]


def test_the_command_writes_them_and_never_reads_them_back(detect, ecg_csv, tmp_path):
    ecg_csv(tmp_path / "af.csv", "AFIB", 110)
    ecg_csv(tmp_path / "sinus.csv")
    for _ in range(2):
        run = detect(tmp_path, "--json", "--episodes", tmp_path / "episodes.csv")
        assert (run.status, len(run.lines)) == (0, 2)
    (row,) = csv.DictReader((tmp_path / "episodes.csv").read_text().splitlines())
    assert row["source"].endswith("af.csv") and float(row["end_s"]) == run.lines[0]["episodes"][0]["end_s"]
