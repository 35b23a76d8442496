"""Downloads, against a server on this machine."""

import errno
import hashlib
import io
import socket
import threading
import zipfile
from concurrent.futures import ThreadPoolExecutor
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import numpy as np
import pytest

from afdl.cli.main import main
from afdl.data.sources import download
from afdl.data.sources import http as transfer
from afdl.data.sources.catalog import list_records
from afdl.errors import AfdlError

LENGTH = 200_000
SIGNAL = np.random.default_rng(0).integers(-500, 500, LENGTH).astype("<i2")
ONE_BEAT = b"\x64\x04\0\0"


def record(name, folder=""):
    header = f"{name} 1 128 {LENGTH}\n{name}.dat 16 100 16 0 0 0 0 ECG\n".encode()
    files = {"hea": header, "dat": SIGNAL.tobytes(), "atr": ONE_BEAT}
    return {f"{folder}{name}.{extension}": content for extension, content in files.items()}


def zipped(files):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return packed.getvalue()


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        server, name = self.server, self.path.split("/1.0.0/")[1]
        server.requests.append((name, self.headers["Range"]))
        fault = server.faults[name].pop(0) if server.faults.get(name) else None
        if name not in server.files or isinstance(fault, int):
            return self.send_error(fault or 404)
        body, status = server.files[name], 200
        if self.headers["Range"] and server.resumes:
            body, status = body[int(self.headers["Range"][6:-1]) :], 206
            if not body:
                return self.send_error(416)
        self.send_response(status)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write({"cut": body[:70_000], "corrupt": body[::-1], None: body}[fault])

    def log_message(self, *args):
        pass


class Server(ThreadingHTTPServer):
    resumes = True

    def publish(self, files):
        listing = "".join(
            f"{hashlib.sha256(content).hexdigest()} {name}\n" for name, content in files.items()
        )
        self.files, self.faults, self.requests = {**files, "SHA256SUMS.txt": listing.encode()}, {}, []

    def asked(self, name):
        return [byte_range for asked, byte_range in self.requests if asked == name]

    def handle_error(self, *args):
        pass


@pytest.fixture(autouse=True)
def data(tmp_path, monkeypatch):
    monkeypatch.setenv("AFDL_DATA", str(tmp_path / "data"))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr(transfer, "RETRY_PAUSES_S", (0, 0))
    return tmp_path / "data"


@pytest.fixture(autouse=True)
def server(monkeypatch):
    with Server(("127.0.0.1", 0), Handler) as server:
        server.publish({**record("a"), **record("b"), "RECORDS": b"a\nb\n", "a.xws": b"viewer settings"})
        monkeypatch.setenv("AFDL_MIRROR", f"http://127.0.0.1:{server.server_port}/")
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        yield server
        server.shutdown()


def assert_whole():
    records = list_records("nsrdb").records
    assert [each.id for each in records] == ["nsrdb/a", "nsrdb/b"]
    for each in records:
        np.testing.assert_allclose(each.load().loaded().samples, SIGNAL / 100, rtol=1e-6)


def test_a_missing_database_is_fetched_once(server, data, capsys):
    assert_whole()
    assert not server.asked("a.xws")
    assert not (data / ".nsrdb.download").exists()
    assert "100%" in capsys.readouterr().err
    server.requests.clear()
    assert_whole()
    assert not server.requests


def test_part_of_a_database_is_used_with_no_request(server, data):
    (data / "nsrdb").mkdir(parents=True)
    for name, content in record("a").items():
        (data / "nsrdb" / name).write_bytes(content)
    assert len(list_records("nsrdb").records) == 1
    assert not server.requests


def test_an_empty_folder_counts_as_missing(data):
    (data / "nsrdb").mkdir(parents=True)
    assert_whole()


@pytest.mark.parametrize("resumes", [True, False])
def test_passing_faults_are_retried(server, resumes):
    server.resumes = resumes
    server.faults = {"a.dat": [503, "cut", 429], "b.dat": ["corrupt"], "SHA256SUMS.txt": [500, 500]}
    assert_whole()


def test_a_connection_that_keeps_breaking_gets_there_while_it_makes_progress(server):
    server.faults = {"a.dat": ["cut"] * 5}
    assert_whole()
    offsets = [int(byte_range[6:-1]) for byte_range in server.asked("a.dat")[1:]]
    assert len(offsets) == 5 and offsets == sorted(set(offsets))


def test_an_interrupted_download_is_not_a_database_and_carries_on(server, data, capsys):
    server.faults = {"b.dat": ["cut", 503, 503]}
    with pytest.raises(AfdlError, match=r"b\.dat: HTTP status 503"):
        list_records("nsrdb")
    assert not (data / "nsrdb").exists()
    assert main(["data"]) == 0 and "download unfinished" in capsys.readouterr().out
    server.requests.clear()
    assert_whole()
    assert not server.asked("a.dat")
    assert server.asked("b.dat") == ["bytes=65536-"]


@pytest.mark.parametrize("left", [SIGNAL.tobytes(), b"garbage"], ids=["whole", "garbage"])
def test_what_a_kill_left_behind_is_checked(data, left):
    parts = data / ".nsrdb.download" / "parts"
    parts.mkdir(parents=True)
    (parts / hashlib.sha256(SIGNAL.tobytes()).hexdigest()).write_bytes(left)
    assert_whole()


@pytest.mark.parametrize(("faults", "message"), [(["corrupt"] * 9, "wrong checksum"), ([404], "status 404")])
def test_lasting_faults_are_named(server, data, faults, message):
    server.faults = {"a.dat": faults}
    with pytest.raises(AfdlError, match=message):
        list_records("nsrdb")
    assert not (data / "nsrdb").exists()


def test_a_full_disk(data, monkeypatch):
    real_open = Path.open

    def open_until_full(path, mode="r", *args, **kwargs):
        if mode == "wb" and (data / ".nsrdb.download/files/a.dat").exists():
            raise OSError(errno.ENOSPC, "No space left on device")
        return real_open(path, mode, *args, **kwargs)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "open", open_until_full)
        with pytest.raises(AfdlError, match="No space left"):
            list_records("nsrdb")
    assert not (data / "nsrdb").exists()
    assert_whole()


def test_two_jobs_share_one_download(server):
    with ThreadPoolExecutor(2) as jobs:
        listings = list(jobs.map(list_records, ["nsrdb"] * 2))
    assert [len(listing.records) for listing in listings] == [2, 2]
    assert len(server.asked("a.dat")) == 1


@pytest.mark.parametrize("listens", [False, True], ids=["refused", "silent"])
def test_offline_the_message_says_what_to_put_where(data, monkeypatch, listens):
    monkeypatch.setattr(transfer, "FIRST_ANSWER_S", 0.2)
    with socket.socket() as port:
        port.bind(("127.0.0.1", 0))
        if listens:
            port.listen()
        monkeypatch.setenv("AFDL_MIRROR", f"http://me:secret@127.0.0.1:{port.getsockname()[1]}")
        with pytest.raises(AfdlError) as raised:
            list_records("cinc2017")
    for expected in ("training2017.zip", "REFERENCE-v3.csv", "challenge-2017/1.0.0", str(data / "cinc2017")):
        assert expected in str(raised.value)
    assert "secret" not in str(raised.value)


def test_an_archive_is_unpacked_beside_the_final_labels(server):
    inside = {**record("A1", "training2017/"), "training2017/REFERENCE.csv": b"A1,N\n"}
    server.publish(
        {"training2017.zip": zipped(inside), "REFERENCE-v3.csv": b"A1,A\n", **record("A2", "training/")}
    )
    (only,) = list_records("cinc2017").records
    assert (only.id, only.load().rhythms[0].label) == ("cinc2017/A1", "AFIB")


@pytest.mark.parametrize("path", ["../../../out.hea", "{tmp}/out.hea", "a\\..\\out.hea", "C:out.hea"])
@pytest.mark.parametrize("database", ["nsrdb", "cinc2017"])
def test_paths_that_lead_outside_are_refused(server, tmp_path, database, path):
    files = {path.format(tmp=tmp_path): b"x"}
    server.publish(
        files if database == "nsrdb" else {"training2017.zip": zipped(files), "REFERENCE-v3.csv": b""}
    )
    with pytest.raises(AfdlError, match="unsafe path"):
        list_records(database)
    assert not list(tmp_path.rglob("*out.hea"))


@pytest.mark.parametrize("limit", ["MAX_LISTING_BYTES", "MAX_FILE_BYTES", "MAX_UNPACKED_BYTES"])
def test_size_limits(server, monkeypatch, limit):
    server.publish({"training2017.zip": zipped(record("A1")), "REFERENCE-v3.csv": b"A1,A\n"})
    monkeypatch.setattr(download, limit, 100)
    with pytest.raises(AfdlError, match="100 bytes"):
        list_records("cinc2017")


def test_a_login_page_in_place_of_the_listing(server):
    server.files["SHA256SUMS.txt"] = b"<html>Please sign in</html>"
    with pytest.raises(AfdlError, match="does not list"):
        list_records("nsrdb")


def test_the_command_lists_without_the_network_and_fetches_on_request(server, capsys):
    assert main(["data"]) == 0
    assert "ltafdb" in capsys.readouterr().out and not server.requests
    assert main(["data", "fetch", "cinc2017", "nsrdb"]) == 1
    printed = capsys.readouterr()
    assert "cinc2017 is not in" in printed.err and "nsrdb: 2 of 18 records" in printed.out
    assert main(["data", "list", "nsrdb"]) == 0 and "2 of 18" in capsys.readouterr().out
    assert main(["data", "fetch", "mitbih"]) == 1 and "mitdb" in capsys.readouterr().err
