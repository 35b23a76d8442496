import numpy as np

import afdl
from afdl.data.simulation import simulate
from afdl.signal.checks import CastOnRead


def test_an_array_cast_on_reading_gives_the_result_of_its_copy():
    counts = np.rint(simulate("AFIB").samples * 1000).astype(np.int16)
    streamed = afdl.detect(afdl.Recording(None, 250, stream=CastOnRead(counts)))
    assert streamed.to_dict() == afdl.detect(afdl.Recording(counts.astype(np.float32), 250)).to_dict()
