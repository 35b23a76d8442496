"""One signal of a single-segment WFDB record, read a piece at a time."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from afdl.errors import AfdlError
from afdl.printable import tidy_label
from afdl.records.limits import MAX_CHANNELS, check_count, check_length
from afdl.records.streams import Stream, read_exactly
from afdl.records.wfdb.header import DEFAULT_GAIN, Header, member_path

_FLAC = ("508", "516", "524")
_BYTES_PER_SIX_SAMPLES = {
    **{"8": 6, "80": 6, "310": 8, "311": 8, "212": 9},
    **{"16": 12, "61": 12, "160": 12, "24": 18, "32": 24},
}
_BITS = {"80": 8, "508": 8, "310": 10, "311": 10, "212": 12, "24": 24, "524": 24, "32": 32}
"""Where it is not 16. The lowest value of that many bits marks an invalid sample."""
_PLAIN = {"8": "i1", "16": "<i2", "61": ">i2", "32": "<i4"}
_OFFSET_BINARY = {"80": "u1", "160": "<u2"}
_DIFFERENCE_BLOCK_FRAMES = 2**16


class WfdbSignal(Stream):
    """In the header's unit, with NaN for WFDB's invalid sample."""

    def __init__(self, folder: Path, record: Header, channel: int, frames: int | None) -> None:
        """`frames` is the length that the header claims, if it gives one."""
        line = record.signals[channel]
        path = member_path(folder, line.file_name)
        if path is None:
            raise AfdlError(
                f"its signal file {tidy_label(line.file_name)} is missing; put it beside the header, or pass "
                "--beats EXT to take the beats from an annotation file (such as --beats qrs or --beats atr)"
            )
        shared = [index for index, other in enumerate(record.signals) if other.file_name == line.file_name]
        self._path, self._position = path.absolute(), shared.index(channel)
        self._format, self._offset = record.signals[shared[0]].format, record.signals[shared[0]].offset_bytes
        self._per_frame = [record.signals[index].samples_per_frame for index in shared]
        self._skew, self._gain, self._baseline = line.skew, line.gain or DEFAULT_GAIN, line.baseline
        check_count(max(self._per_frame), MAX_CHANNELS, "samples in a frame")
        self._frames = self._checked_frames(frames)
        check_length(self._frames, record.rate_hz)
        self._levels = {0: line.first_value}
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
                stored[counts == -(2 ** (_BITS.get(self._format, 16) - 1))] = np.nan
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
        """This signal's counts in frames `first` up to `last`. In format 8, the rise since `first`."""
        if self._format in (*_FLAC, "310", "311"):
            return self._counts_by_wfdb(first, last)
        width, column = sum(self._per_frame), sum(self._per_frame[: self._position])
        frames = self._stored(first * width, last * width).reshape(-1, width)
        counts = frames[:, column : column + self._per_frame[self._position]].ravel()
        return np.cumsum(counts, dtype=np.int64) if self._format == "8" else counts

    def _stored(self, start: int, stop: int) -> NDArray[np.integer]:
        """Values `start` up to `stop` of the file, whichever signals they belong to."""
        lead_in = start % 2 if self._format == "212" else 0  # which packs two values in three bytes
        size = _BYTES_PER_SIX_SAMPLES[self._format]
        begin, end = (start - lead_in) * size // 6, -(-stop * size // 6)
        stored = read_exactly(str(self._path), self._offset + begin, end - begin)
        if self._format in _PLAIN:
            return stored.view(_PLAIN[self._format])
        if self._format in _OFFSET_BINARY:
            return stored.view(_OFFSET_BINARY[self._format]).astype(np.int32) - 2 ** (8 * size // 6 - 1)
        triples = np.append(stored, np.zeros(-len(stored) % 3, np.uint8)).reshape(-1, 3)
        if self._format == "24":
            least, middle, most = triples.T.astype(np.int32)
            return (least << 8 | middle << 16 | most << 24) >> 8
        low, nibbles, other_low = triples.T.astype(np.int16)
        pairs = np.column_stack((low | nibbles << 12 >> 4, other_low | nibbles >> 4 << 12 >> 4))
        return pairs.ravel()[lead_in : lead_in + stop - start]

    def _counts_by_wfdb(self, first: int, last: int) -> NDArray[np.integer]:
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
