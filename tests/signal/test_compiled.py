import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import afdl
from afdl.data.simulation import simulate
from afdl.signal import compiled
from afdl.signal.beat_stream import WAVE_LENGTH, WAVE_ORIGIN, cut_waves
from afdl.signal.beats.cascade import locate
from afdl.signal.clean import TILE, clean, tile_sizes


def assert_same_bits_both_ways(work):
    outcomes = []
    for budget in (np.inf, 0):
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(compiled, "_interpreter_budget", budget)
            outcomes.append(work())
            assert compiled._interpreter_budget > 0 or not budget
    for interpreted, machine in zip(*outcomes, strict=True):
        np.testing.assert_array_equal(interpreted, machine, strict=True)


def cleaned_beats_and_waves(samples, rate_hz):
    ecg, missing = clean(samples, rate_hz)
    beats = locate(ecg, missing)
    return ecg, missing, beats, cut_waves(ecg, beats)


@pytest.mark.parametrize(("rhythm", "rate_hz"), [("AFIB", 130.03), ("OTHER", 360), ("N", 1000)])
def test_python_and_machine_code_give_the_same_result(rhythm, rate_hz):
    samples = simulate(rhythm, 60, rate_hz, noise=2).samples + np.float32(30)
    samples[500:503] = samples[1000:1100] = np.nan
    samples[3000 : 3000 + int(3 * rate_hz)] = 31
    assert_same_bits_both_ways(lambda: cleaned_beats_and_waves(samples, rate_hz))
    assert_same_bits_both_ways(lambda: [afdl.detect(samples, rate_hz).track.probability])


@given(arrays(np.float32, st.integers(1, 900), elements=st.floats(-1e6, 1e6, width=32) | st.just(np.nan)))
def test_and_on_any_numbers(samples):
    assert_same_bits_both_ways(lambda: cleaned_beats_and_waves(samples, 200))


def test_and_on_real_strips(real_data):
    for header in sorted((real_data / "cinc2017").glob("*.hea"))[:20]:
        samples = afdl.read(header).samples
        assert_same_bits_both_ways(lambda samples=samples: cleaned_beats_and_waves(samples, 300))


@pytest.mark.parametrize(("sizes", "interpreted"), [([10, 10, 990, 1], 2), ([10, 2**17 + 1, 10], 1)])
def test_much_work_or_a_long_array_ends_the_interpreting(monkeypatch, sizes, interpreted):
    monkeypatch.setattr(compiled, "_interpreter_budget", 1000 if interpreted == 2 else np.inf)
    choices = [compiled._worth_interpreting([np.zeros(size), 3]) for size in sizes]
    assert choices == [True] * interpreted + [False] * (len(sizes) - interpreted)


def test_waves_are_the_cubic_interpolation_of_each_sample():
    ecg = np.random.default_rng(0).standard_normal(300).astype(np.float32)
    beats = np.array([-200, -3.25, 0, 57, 57.5, 150.9, 258.5, 299, 900])
    positions = beats[:, None] + np.arange(WAVE_LENGTH) - WAVE_ORIGIN
    plain = [[compiled.cubic(ecg, at) if 1 <= at < 298 else 0 for at in row] for row in positions]
    np.testing.assert_allclose(cut_waves(ecg, beats), plain, atol=1e-6)
    assert_same_bits_both_ways(lambda: [cut_waves(ecg, beats)])


def test_tile_sizes_match_numpy():
    values = np.random.default_rng(0).standard_normal(5 * TILE + 7).astype(np.float32)
    sizes = np.abs(values[:-7]).reshape(5, TILE)
    np.testing.assert_allclose(tile_sizes(values), [sizes.max(1), sizes.mean(1)], rtol=1e-6)
