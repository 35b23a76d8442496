"""Downloading a database. It is built in a hidden folder, and takes its real name only when whole."""

import logging
import os
import re
import shutil
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from urllib.parse import urlsplit

import pooch
import requests
from filelock import FileLock, Timeout
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn

from afdl.data.sources.databases import Database
from afdl.data.sources.http import DownloadError, OnBytes, check_reachable, fetch_file
from afdl.errors import AfdlError

SERVER = "https://physionet.org/files"
CHECKSUMS = "SHA256SUMS.txt"
MAX_LISTING_BYTES = 32 << 20
MAX_FILE_BYTES = 2 << 30
MAX_UNPACKED_BYTES = 4 << 30
_CHECKSUM_TRIES = 3


def download(database: Database) -> None:
    """Fetch `database` into its folder, carrying on from any earlier try."""
    folder = database.folder
    url = f"{(os.environ.get('AFDL_MIRROR') or SERVER).rstrip('/')}/{database.remote}"
    console = Console(stderr=True)
    try:
        with requests.Session() as session:
            check_reachable(session, f"{url}/{CHECKSUMS}")
            folder.parent.mkdir(parents=True, exist_ok=True)
            with _one_job_at_a_time(database, console):
                if not database.is_present():
                    _assemble(database, session, url, console)
    except DownloadError as error:
        wanted = "the records' files"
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


def _assemble(database: Database, session: requests.Session, url: str, console: Console) -> None:
    files, parts = database.unfinished_folder / "files", database.unfinished_folder / "parts"
    parts.mkdir(parents=True, exist_ok=True)
    (parts / CHECKSUMS).unlink(missing_ok=True)
    fetch_file(session, f"{url}/{CHECKSUMS}", parts / CHECKSUMS, MAX_LISTING_BYTES, lambda *_: None)
    checksums = _wanted(database, (parts / CHECKSUMS).read_text("utf-8", "replace"))

    columns = TextColumn("{task.description}"), BarColumn(), TaskProgressColumn(), TimeRemainingColumn()
    console.print(f"Downloading {database.name} to {database.folder}", markup=False, soft_wrap=True)
    with Progress(*columns, console=console) as bar, _quiet_pooch():
        task = bar.add_task(f"{database.name}, {len(checksums)} files", total=len(checksums))
        for done, (name, checksum) in enumerate(checksums.items()):

            def on_bytes(have: int, size: int | None, done: int = done) -> None:
                bar.update(task, completed=done + (have / size if size else 0))

            target = (parts if name in database.archives else files) / name
            _fetch(session, f"{url}/{name}", checksum, target, parts / checksum, on_bytes)
        bar.update(task, completed=len(checksums))
    for archive in database.archives:
        _unpack(parts / archive, files)
    if database.folder.is_dir():
        database.folder.rmdir()
    files.rename(database.folder)
    shutil.rmtree(database.unfinished_folder, ignore_errors=True)


def _wanted(database: Database, listing: str) -> dict[str, str]:
    """The checksum of each file to fetch, by its path. Pictures, tools and old versions are left."""
    checksums = {
        name.strip().removeprefix("./"): checksum.lower()
        for checksum, name in re.findall(r"^([0-9a-fA-F]{64}) +\*?(.+)$", listing, re.MULTILINE)
    }
    if database.archives:
        names = [*database.archives, *database.label_files[:1]]
    else:
        suffixes = (".hea", ".dat", ".mat", ".atr", "RECORDS", *(f".{ending}" for ending in database.beats))
        names = [_checked(name, CHECKSUMS) for name in checksums if name.endswith(suffixes)]
        names = [name for name in names if set(name.split("/")).isdisjoint(database.ignored_folders)]
    if not names or not checksums.keys() >= set(names):
        raise DownloadError(f"the server's {CHECKSUMS} does not list the database's files")
    return {name: checksums[name] for name in names}


def _checked(name: str, where: str) -> str:
    """Refuse a path that could lead out of the database's folder, on any system."""
    parts = name.removesuffix("/").split("/")
    if not all(re.fullmatch(r"[\w.+ -]+", part) and part.strip(". ") for part in parts):
        raise DownloadError(f"{where} holds the unsafe path {name[:80]!r}")
    return name


def _fetch(
    session: requests.Session, url: str, checksum: str, target: Path, part: Path, on_bytes: OnBytes
) -> None:
    # pooch skips a file that is already right and verifies a new one, but would start a broken one again.
    def downloader(url: str, output_file: str, pooch: object) -> None:
        fetch_file(session, url, part, MAX_FILE_BYTES, on_bytes)
        part.replace(output_file)

    target.parent.mkdir(parents=True, exist_ok=True)
    for _ in range(_CHECKSUM_TRIES):
        try:
            pooch.retrieve(url, f"sha256:{checksum}", target.name, target.parent, downloader=downloader)
        except DownloadError:
            raise
        except ValueError:
            continue
        return
    raise DownloadError(f"{target.name} arrived {_CHECKSUM_TRIES} times with the wrong checksum")


def _unpack(archive: Path, folder: Path) -> None:
    try:
        with zipfile.ZipFile(archive) as packed:
            members = packed.infolist()
            if sum(member.file_size for member in members) > MAX_UNPACKED_BYTES:
                raise DownloadError(f"{archive.name} unpacks to over {MAX_UNPACKED_BYTES:,} bytes")
            for member in members:
                _checked(str(PurePosixPath(member.filename)), archive.name)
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
