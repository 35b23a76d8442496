"""One signal of a single-segment WFDB record, read a piece at a time."""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from afdl.errors import AfdlError
from afdl.printable import tidy_label
from afdl.records.limits import MAX_CHANNELS, check_count, check_length
from afdl.records.streams import Stream
from afdl.records.wfdb.header import sibling

_FLAC = ("508", "516", "524")
_BYTES_PER_SIX_SAMPLES = {
    **{"8": 6, "80": 6, "310": 8, "311": 8, "212": 9},
    **{"16": 12, "61": 12, "160": 12, "24": 18, "32": 24},
}
_DIFFERENCE_BLOCK_FRAMES = 2**16


class WfdbSignal(Stream):
    """In the header's unit, with NaN for WFDB's invalid sample."""

    def __init__(self, folder: Path, record: Any, channel: int, frames: int | None) -> None:
        """`frames` is the length that the header claims, if it gives one."""
        name = record.file_name[channel]
        path = sibling(folder, Path(name).name)
        if path is None:
            raise AfdlError(
                f"its signal file {tidy_label(name)} is missing; put it beside the header, or pass "
                "--beats EXT to take the beats from an annotation file (such as --beats qrs or --beats atr)"
            )
        shared = [index for index, other in enumerate(record.file_name) if other == name]
        self._path, self._position = path.absolute(), shared.index(channel)
        self._format, self._offset = record.fmt[shared[0]], record.byte_offset[shared[0]] or 0
        self._per_frame = [record.samps_per_frame[index] or 1 for index in shared]
        self._skew = record.skew[channel] or 0
        self._gain, self._baseline = record.adc_gain[channel], record.baseline[channel]
        check_count(max(self._per_frame), MAX_CHANNELS, "samples in a frame")
        self._frames = self._checked_frames(frames)
        check_length(self._frames, record.fs)
        first_value = record.init_value[channel]
        self._levels = {0: (record.adc_zero[channel] or 0) if first_value is None else first_value}
        per_frame = self._per_frame[self._position]
        super().__init__(self._frames * per_frame, sum(self._per_frame) // per_frame)

    def _checked_frames(self, claimed: int | None) -> int:
        if self._format in _FLAC:
            import soundfile

            try:
                held = (soundfile.info(str(self._path)).frames - self._offset) // self._per_frame[0]
            except RuntimeError as error:
                raise AfdlError(f"{self._path.name} is not the FLAC file that its header says") from error
        elif self._format in _BYTES_PER_SIX_SAMPLES:
            stored_bytes = max(0, self._path.stat().st_size - self._offset)
            held = stored_bytes * 6 // _BYTES_PER_SIX_SAMPLES[self._format] // sum(self._per_frame)
        else:
            raise AfdlError(f"its header names storage format {self._format}, which WFDB does not define")
        if claimed and held < claimed:
            raise AfdlError(
                f"it is cut short: the header says {claimed} samples, but {self._path.name} holds {held}; "
                "copy or download the record again"
            )
        return claimed or max(0, held)

    def _read(self, start: int, stop: int) -> NDArray[np.float32]:
        from wfdb.io._signal import INVALID_SAMPLE_VALUE

        per_frame = self._per_frame[self._position]
        first = start // per_frame + self._skew
        last = min(-(-stop // per_frame) + self._skew, self._frames)
        samples = np.full(stop - start, np.nan, np.float32)
        if first < last:
            counts = self._counts(first, last)[start % per_frame :][: stop - start]
            stored = samples[: len(counts)]
            if self._format == "8":
                counts = counts + self._level(first)
            np.divide(counts - float(self._baseline), self._gain, out=stored, casting="unsafe")
            if self._format != "8":
                stored[counts == INVALID_SAMPLE_VALUE[self._format]] = np.nan
        return samples

    def _level(self, frame: int) -> int:
        """The value just before `frame` in format 8, which stores differences."""
        size = _DIFFERENCE_BLOCK_FRAMES
        block = frame // size
        for known in range(len(self._levels) - 1, block):
            rise = int(self._counts(known * size, (known + 1) * size)[-1])
            self._levels[known + 1] = self._levels[known] + rise
        return self._levels[block] + (int(self._counts(block * size, frame)[-1]) if frame % size else 0)

    def _counts(self, first: int, last: int) -> NDArray[np.integer]:
        # wfdb.rdrecord parses the header again for each slice, and cannot slice a record whose header
        # gives no length, so this calls the decoder beneath it.
        from wfdb.io._signal import _rd_segment

        count = len(self._per_frame)
        try:
            return _rd_segment(
                file_name=[self._path.name] * count,
                dir_name=str(self._path.parent),
                pn_dir=None,
                fmt=[self._format] * count,
                n_sig=count,
                sig_len=self._frames,
                byte_offset=[self._offset] * count,
                samps_per_frame=self._per_frame,
                skew=[0] * count,
                init_value=[0] * count,
                sampfrom=first,
                sampto=last,
                channels=[self._position],
                ignore_skew=True,
            )[0]
        except (ValueError, RuntimeError, IndexError) as error:
            raise AfdlError(f"{self._path} is damaged or cut short; copy or download it again") from error
