"""Naming the files that people mistake for a recording."""

import re

_EXPORTS = {
    ".acq": "in AcqKnowledge, use File > Save As and choose text or MATLAB",
    ".scp": "export it as a DICOM waveform or HL7 aECG, or convert it to EDF with BioSig's save2gdf",
    ".fit": "record with HRV logging on, and save its RR intervals as text, as Kubios can",
    ".adicht": "in LabChart, use File > Export and choose text or MATLAB",
}
_NAMES = {".acq": "BIOPAC AcqKnowledge", ".scp": "SCP-ECG", ".fit": "Garmin FIT", ".adicht": "LabChart"}
_SIGNATURES = (
    (rb"\s*%PDF", "a PDF, which holds a picture of an ECG and no samples; export the raw data instead"),
    (
        rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|II\*\0|MM\0\*|RIFF....WEBP|....ftyp(hei|mif|avif)|BM....\0\0\0\0",
        "an image, which holds no samples; export the raw data instead",
    ),
    (rb"\xd0\xcf\x11\xe0", "an Excel or Word file; save the sheet as CSV"),
    (rb"\x1f\x8b\x08", "a gzip archive; unpack it first"),
    (rb"BZh\d1AY|\xfd7zXZ|7z\xbc\xaf|Rar!\x1a|\x28\xb5\x2f\xfd|.{257}ustar", "an archive; unpack it first"),
    (rb".{8}\.FIT", "a Garmin FIT file, which is not read; " + _EXPORTS[".fit"]),
    (rb".{16}SCPECG", "an SCP-ECG file, which is not read; " + _EXPORTS[".scp"]),
    # It has no signature: a version, a header's length and a count of channels, in either byte order.
    (
        rb"..[\x1e-\xc8]\0\0\0[^\0].\0\0[\1-\x40]\0|..\0\0\0[\x1e-\xc8]\0\0.[^\0]\0[\1-\x40]",
        "a BIOPAC AcqKnowledge file, which is not read; " + _EXPORTS[".acq"],
    ),
    (rb"XDF:", "a Lab Streaming Layer (XDF) file; load it with pyxdf and save the ECG as CSV or NumPy"),
    (rb"\x89HDF", "an HDF5 file; export it as text or EDF"),
    (rb"PAR1", "a Parquet file; save it as CSV"),
    (rb"SQLite format", "an SQLite database; export the table as CSV"),
    (rb"RIFF|fLaC|OggS|ID3[\2-\4]|....ftyp", "a sound or video file"),
    (rb"\x80[\2-\5][\x95c}\]]", "a Python pickle, which is never loaded; save the array with numpy.save"),
    (rb"\{\\rtf", "a rich-text document; save it as plain text"),
    (rb"ANN  1\.0", "an ISHNE annotation file; give the ECG file that goes with it"),
    (rb"version https://git-lfs", "a Git LFS pointer; run git lfs pull to fetch the file itself"),
)


def foreign_kind(head: bytes) -> str | None:
    """What a file that begins with `head` is, if it is a known kind that holds no readable ECG."""
    return next((kind for pattern, kind in _SIGNATURES if re.match(pattern, head, re.DOTALL)), None)


def foreign_suffix(suffix: str) -> str | None:
    """What a binary file of no known content is, going by its extension."""
    suffix = suffix.lower()
    return f"a file of {_NAMES[suffix]}, which is not read; {_EXPORTS[suffix]}" if suffix in _NAMES else None
