"""One recording, as each device saves it, from the file to the answer."""

import pytest

FLAGS = {"bare_130hz.txt": ["--rate", "130"], "rr_bare.txt": ["--intervals"]}


def test_every_layout_gives_the_answer_of_the_original(detect, device_files, real_data, tmp_path):
    (original,) = detect(real_data / "cinc2017" / "A00004", "--json").lines
    assert original["verdict"] == "af"
    found, expected = {}, {}
    for path in sorted(set(device_files.iterdir()) - {device_files / "README.md"}):
        run = detect(path, "--json", "--report", tmp_path / f"{path.name}.html", *FLAGS.get(path.name, []))
        right = {"status": 0, "error": None, "verdict": "af"}
        if not path.name.startswith("rr_"):
            right["duration_s"] = pytest.approx(30, abs=0.1)
            right["heart_rate_bpm"] = pytest.approx(original["heart_rate_bpm"], abs=2)
        found[path.name] = {key: {"status": run.status, **run.lines[0]}.get(key) for key in right}
        expected[path.name] = right
    assert len(found) >= 15 and found == expected


@pytest.mark.parametrize(("name", "flag"), [("bare_130hz.txt", "--rate"), ("rr_bare.txt", "--intervals")])
def test_a_bare_column_asks_for_its_flag(detect, device_files, name, flag):
    run = detect(device_files / name)
    assert (run.status, run.out) == (1, "") and flag in run.err


def test_beats_from_an_annotation_file_need_no_signal(detect, real_data, tmp_path):
    run = detect(
        real_data / "afdb" / "04015.hea", "--beats", "qrs", "--json", "--report", tmp_path / "r.html"
    )
    assert run.status == 0 and run.lines[0]["duration_s"] > 9 * 3600
    assert "beat times only" in (tmp_path / "r.html").read_text(encoding="utf-8")
