import pickle
import subprocess
import sys
import zipfile

import pytest

import afdl
from afdl.batch.many import FailedInput


@pytest.fixture
def study(ecg_csv, tmp_path):
    ecg_csv(tmp_path / "study/a.csv", "AFIB", 110)
    (tmp_path / "study/b.pdf").write_text("%PDF-1.4")
    with zipfile.ZipFile(tmp_path / "study/c.zip", "w") as archive:
        archive.write(ecg_csv(tmp_path / "slow.csv", heart_rate_bpm=60), "slow.csv")
    return [tmp_path / "absent.edf", tmp_path / "study", tmp_path / "slow.csv"]


def test_it_gives_what_the_command_gives(detect, study):
    shares = []
    results = afdl.detect_many(iter(study), progress=shares.append)
    assert [result.to_dict() for result in results] == detect(*study, "--json").lines
    assert [result.verdict for result in results] == [None, "af", None, "normal", "normal"]
    assert len(results[1].beats_s) > 40 and shares[-1] == 1
    failed = pickle.loads(pickle.dumps(results[2]))
    assert isinstance(failed, FailedInput) and failed.source.endswith("b.pdf") and "PDF" in str(failed)


@pytest.mark.parametrize("on_stdin", [False, True], ids=["script", "no file, as in a notebook"])
def test_workers_need_no_main_guard(study, tmp_path, on_stdin):
    code = f"import afdl\nprint([r.verdict for r in afdl.detect_many({str(study[1])!r}, jobs=2)])"
    (tmp_path / "script.py").write_text(code)
    command = [sys.executable, "-" if on_stdin else tmp_path / "script.py"]
    run = subprocess.run(command, input=code, capture_output=True, text=True, check=True)
    assert (run.stdout, run.stderr) == ("['af', None, 'normal']\n", "")


def test_settings_that_cannot_work_are_refused(study):
    detector = afdl.load_detector()
    assert afdl.detect_many(study[2], model=detector)[0].verdict == "normal"
    assert afdl.detect_many([]) == []
    for options, cause in [({"jobs": 0}, "whole number"), ({"jobs": 2, "model": detector}, "its path")]:
        with pytest.raises(afdl.AfdlError, match=cause):
            afdl.detect_many(study, **options)
    with pytest.raises(afdl.AfdlError, match="takes paths"):
        afdl.detect_many([0.1, 0.2])
