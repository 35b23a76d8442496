from datetime import datetime

import numpy as np
import pytest
from numpy.testing import assert_allclose

from afdl.records.reading import read


@pytest.mark.parametrize(
    ("claimed", "warns"), [(3000, False), (6000, False), (9000, True), (2**31 - 1, True)]
)
def test_what_is_there_is_read(save, ishne_of, ecg, claimed, warns):
    counts = np.rint(np.column_stack((500 * ecg, 1000 * ecg)))
    counts[50:60], ecg[50:60] = -32768, np.nan
    recording = read(save(ishne_of(counts, [5, 6], claimed)))
    assert_allclose(recording.samples, ecg, atol=1e-6)
    assert (recording.lead, recording.rate_hz) == ("II", 250)
    assert recording.start_time == datetime(2024, 3, 1, 9, 30, 15)
    assert [f"says {claimed}" in text and "holds 3000" in text for text in recording.warnings] == [
        True
    ] * warns
    assert "Quixotic" not in repr(recording)
