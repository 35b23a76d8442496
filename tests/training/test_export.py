import numpy as np
import onnx
import pytest

import afdl
from afdl.api import SHIPPED_DETECTOR
from afdl.cli.export import main
from afdl.data.simulation import simulate
from afdl.models.registry import build_model
from afdl.training.export import export_model

CHECKPOINT = SHIPPED_DETECTOR.with_suffix(".ckpt")


def test_a_new_export_and_the_shipped_one_agree_with_torch(tmp_path):
    assert main([str(CHECKPOINT), str(tmp_path / "new.onnx")]) == 0
    with_signal = simulate("PAF", 200)
    beats_alone = afdl.Recording(None, 250, beats=with_signal.beats)
    for recording in (with_signal, beats_alone, simulate("N", 6)):
        expected = afdl.detect(recording, model=CHECKPOINT)
        for exported in (tmp_path / "new.onnx", SHIPPED_DETECTOR):
            result = afdl.detect(recording, model=exported)
            np.testing.assert_allclose(result.track.probability, expected.track.probability, atol=1e-3)
            assert (result.verdict, result.episodes) == (expected.verdict, expected.episodes)


def test_other_models_are_refused(tmp_path):
    with pytest.raises(afdl.AfdlError, match="cannot be exported"):
        export_model(build_model("rr_rule", {}), tmp_path / "rule.onnx")


def test_a_damaged_export_is_refused(tmp_path):
    (tmp_path / "cut.onnx").write_bytes(SHIPPED_DETECTOR.read_bytes()[:5000])
    with pytest.raises(afdl.AfdlError, match=r"cut\.onnx: is damaged"):
        afdl.load_detector(tmp_path / "cut.onnx")


def test_a_newer_export_is_refused(tmp_path):
    model = onnx.load(SHIPPED_DETECTOR)
    onnx.helper.set_model_props(model, {"afdl_format_version": "99"})
    onnx.save(model, tmp_path / "newer.onnx")
    with pytest.raises(afdl.AfdlError, match=r"version 99.*Upgrade"):
        afdl.load_detector(tmp_path / "newer.onnx")
