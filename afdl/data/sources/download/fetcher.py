"""Fetching a database's files a record at a time, each checked by its checksum or else by its size."""

import hashlib
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from posixpath import dirname, join

import pooch
import requests

from afdl.data.sources.download.http import DownloadError, NotOnServerError, OnBytes, fetch_file
from afdl.data.sources.download.manifest import Manifest, is_record, safe_path
from afdl.errors import AfdlError
from afdl.records.wfdb.header import read_header
from afdl.records.wfdb.signal import WfdbSignal

MAX_LISTING_BYTES = 32 << 20
MAX_FILE_BYTES = 2 << 30
_TRIES = 3


@dataclass(frozen=True)
class Fetcher:
    """Puts whole files in `files`, and keeps what has arrived of the others in `parts`."""

    session: requests.Session
    url: str
    files: Path
    parts: Path
    annotations: Sequence[str]
    """The extensions to ask for where no listing says which a record has."""

    def text(self, name: str) -> str | None:
        """A listing, fetched afresh. None if the server has none."""
        part = self.part(name)
        part.unlink(missing_ok=True)
        try:
            fetch_file(self.session, f"{self.url}/{name}", part, MAX_LISTING_BYTES, lambda *_: None)
        except NotOnServerError:
            return None
        return part.read_text("utf-8-sig", "replace")

    def part(self, name: str) -> Path:
        return self.parts / hashlib.sha256(name.encode()).hexdigest()

    def record(self, files: Manifest, on_bytes: OnBytes) -> bool:
        """Fetch files that share a name. False if they are a record that the server lists and lacks."""
        for name in sorted(files, key=is_record, reverse=True):
            try:
                self._file(name, files[name], on_bytes)
            except NotOnServerError:
                if is_record(name):
                    return False
                raise
            if name.endswith(".hea") and files[name] is None:
                self._named_by(name, on_bytes)
        return True

    def _named_by(self, header: str, on_bytes: OnBytes) -> None:
        """A record's signal files, which must be as long as its header says, and its annotations."""
        path = self.files / header
        try:
            record = read_header(path)
        except AfdlError:
            return  # Chapman has a malformed header. The listing skips that record, and says why.
        for file_name, index in {line.file_name: i for i, line in enumerate(record.signals)}.items():
            name = safe_path(join(dirname(header), file_name), header)
            for _ in range(_TRIES):
                self._file(name, None, on_bytes)
                with suppress(AfdlError):
                    WfdbSignal(path.parent, record, index, record.frames)
                    break
                (self.files / name).unlink()
            else:
                raise DownloadError(f"{file_name} arrived {_TRIES} times shorter than its header says")
        for extension in self.annotations:
            with suppress(NotOnServerError):
                self._file(f"{header.removesuffix('.hea')}.{extension}", None, on_bytes)

    def _file(self, name: str, checksum: str | None, on_bytes: OnBytes) -> None:
        url, target, part = f"{self.url}/{name}", self.files / name, self.part(name)

        # pooch skips a file that is already right and verifies a new one, but would start a broken one again.
        def downloader(url: str, output_file: str, pooch: object) -> None:
            fetch_file(self.session, url, part, MAX_FILE_BYTES, on_bytes)
            part.replace(output_file)

        target.parent.mkdir(parents=True, exist_ok=True)
        if checksum is None:
            if not target.exists():
                downloader(url, str(target), None)
            return
        for _ in range(_TRIES):
            try:
                pooch.retrieve(url, f"sha256:{checksum}", target.name, target.parent, downloader=downloader)
            except DownloadError:
                raise
            except ValueError:
                continue
            return
        raise DownloadError(f"{target.name} arrived {_TRIES} times with the wrong checksum")
