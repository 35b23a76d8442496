"""Downloading a database. It is built in a hidden folder, and takes its real name only when whole."""

import logging
import os
import shutil
import threading
import zipfile
import zlib
from collections import defaultdict
from collections.abc import Iterator, Mapping
from concurrent.futures import CancelledError, ThreadPoolExecutor, as_completed
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from posixpath import basename, splitext
from typing import Any
from urllib.parse import urlsplit

import pooch
import requests
from filelock import FileLock, Timeout
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn

from afdl.data.sources.databases import Database
from afdl.data.sources.download.fetcher import MAX_FILE_BYTES, MAX_LISTING_BYTES, Fetcher
from afdl.data.sources.download.http import DownloadError, check_reachable
from afdl.data.sources.download.manifest import (
    CHECKSUMS,
    Manifest,
    annotation_extensions,
    is_record,
    manifest_of,
    safe_path,
)
from afdl.errors import AfdlError

__all__ = ["CHECKSUMS", "MAX_FILE_BYTES", "MAX_LISTING_BYTES", "MAX_UNPACKED_BYTES", "SERVER", "download"]

SERVER = "https://physionet.org/files"
MAX_UNPACKED_BYTES = 4 << 30
# ptbxl and chapman are tens of thousands of small files, so the wait is for answers and not for bytes.
_CONNECTIONS = 8


def download(database: Database, settings: Mapping[str, Any] | None = None) -> None:
    """Fetch `database` into its folder, carrying on from any earlier try. `settings` are its `data.*`."""
    folder = database.folder
    url = f"{(os.environ.get('AFDL_MIRROR') or SERVER).rstrip('/')}/{database.remote}"
    console = Console(stderr=True)
    try:
        with requests.Session() as session:
            check_reachable(session, f"{url}/{CHECKSUMS}")
            folder.parent.mkdir(parents=True, exist_ok=True)
            with _one_job_at_a_time(database, console):
                if not database.is_present():
                    _assemble(database, settings or {}, session, url, console)
    except DownloadError as error:
        wanted = " and ".join(["the records' files", *database.tables])
        if database.archives:
            wanted = f"the contents of {', '.join(database.archives)}, and {database.label_files[0]},"
        raise AfdlError(
            f"{database.name} is not in {folder.parent} and can't be downloaded ({error}). Run the command "
            f"again to carry on, or put {wanted} from {_without_login(url)}/ in {folder}, or set AFDL_DATA "
            f"to a folder that holds {database.name}/. data=simulated needs no download."
        ) from error
    except OSError as error:
        raise AfdlError(
            f"{database.name} can't be saved in {folder.parent} ({error.strerror or error}). Free some space "
            "and run the command again to carry on, or set AFDL_DATA to a folder that you can write to."
        ) from error


@contextmanager
def _one_job_at_a_time(database: Database, console: Console) -> Iterator[None]:
    lock = FileLock(database.folder.with_name(f".{database.name}.lock"))
    try:
        lock.acquire(timeout=0)
    except Timeout:
        console.print(f"Waiting for another job that is downloading {database.name}.")
        lock.acquire()
    try:
        yield
    finally:
        lock.release()


def _assemble(
    database: Database, settings: Mapping[str, Any], session: requests.Session, url: str, console: Console
) -> None:
    def say(line: str) -> None:
        console.print(line, markup=False, highlight=False, soft_wrap=True)

    files, parts = database.unfinished_folder / "files", database.unfinished_folder / "parts"
    parts.mkdir(parents=True, exist_ok=True)
    fetcher = Fetcher(session, url, files, parts, annotation_extensions(database))
    manifest = manifest_of(database, settings, fetcher.text)
    say(f"Downloading {database.name} to {database.folder}")
    if None in manifest.values():
        say(f"The server has no checksums for {database.name}, so only the files' sizes are checked.")
    with _quiet_pooch():
        absent = _fetch_all(fetcher, manifest, database.name, console)
    if 2 * len(absent) > sum(map(is_record, manifest)):
        raise DownloadError(f"the server lacks {len(absent):,} of the records that it lists")
    if absent:
        say(f"{len(absent):,} listed records, such as {absent[0]}, are not on the server, and are left out.")
    for archive in database.archives:
        _unpack(files / archive, files)
    for archive in database.archives:
        (files / archive).unlink()
    if database.folder.is_dir():
        database.folder.rmdir()
    files.rename(database.folder)
    shutil.rmtree(database.unfinished_folder, ignore_errors=True)


def _fetch_all(fetcher: Fetcher, manifest: Manifest, title: str, console: Console) -> list[str]:
    """Fetch several records at once, and name those that the server lacks."""
    records: dict[str, Manifest] = defaultdict(dict)
    for name, checksum in manifest.items():
        records[splitext(name)[0]][name] = checksum
    columns = TextColumn("{task.description}"), BarColumn(), TaskProgressColumn(), TimeRemainingColumn()
    interrupted = threading.Event()

    def fetch(files: Manifest) -> bool:
        shown = 0.0

        def on_bytes(have: int, size: int | None) -> None:
            nonlocal shown
            if interrupted.is_set():
                raise CancelledError
            # A header is there at once, and says nothing of how far its record is.
            if size and size > 1 << 20 and have / size > shown:
                bar.advance(task, have / size - shown)
                shown = have / size

        is_there = fetcher.record(files, on_bytes)
        bar.advance(task, 1 - shown)
        return is_there

    with Progress(*columns, console=console) as bar, ThreadPoolExecutor(_CONNECTIONS) as pool:
        task = bar.add_task(title, total=len(records))
        try:
            jobs = {pool.submit(fetch, files): name for name, files in records.items()}
            return sorted(basename(jobs[job]) for job in as_completed(jobs) if not job.result())
        except KeyboardInterrupt:
            interrupted.set()
            raise
        finally:
            pool.shutdown(cancel_futures=True)


def _unpack(archive: Path, folder: Path) -> None:
    try:
        with zipfile.ZipFile(archive) as packed:
            members = packed.infolist()
            if sum(member.file_size for member in members) > MAX_UNPACKED_BYTES:
                raise DownloadError(f"{archive.name} unpacks to over {MAX_UNPACKED_BYTES:,} bytes")
            for member in members:
                safe_path(str(PurePosixPath(member.filename)), archive.name)
            packed.extractall(folder)
    except (zipfile.BadZipFile, zlib.error, RuntimeError) as error:
        raise DownloadError(f"{archive.name} is not a zip file that can be read") from error


def _without_login(url: str) -> str:
    parts = urlsplit(url)
    return parts._replace(netloc=parts.netloc.rpartition("@")[2]).geturl()


@contextmanager
def _quiet_pooch() -> Iterator[None]:
    """pooch announces every file, and a database has thousands."""
    logger = pooch.get_logger()
    level = logger.level
    logger.setLevel(logging.WARNING)
    try:
        yield
    finally:
        logger.setLevel(level)
