"""Downloads, against a server on this machine."""

import errno
import hashlib
import io
import socket
import threading
import zipfile
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import numpy as np
import pytest

from afdl.cli.main import main
from afdl.data.sources import download
from afdl.data.sources.catalog import list_records
from afdl.data.sources.databases import DATABASES
from afdl.data.sources.download import fetcher
from afdl.data.sources.download import http as transfer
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
        server, name = self.server, self.path.split("/", 3)[3]
        server.requests.append((name, self.headers["Range"]))
        fault = server.faults[name].pop(0) if server.faults.get(name) else None
        server.folders.add(self.path.removesuffix(name))
        if name not in server.files or isinstance(fault, int):
            return self.send_error(fault or server.absent)
        body, status = server.files[name], 200
        if self.headers["Range"] and server.resumes:
            body, status = body[int(self.headers["Range"][6:-1]) :], 206
            if not body:
                self.send_response(416)
                self.send_header("Content-Range", f"bytes */{len(server.files[name])}")
                return self.end_headers()
        body = body[:1000] if fault == "short" else body
        self.send_response(status)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write({"cut": body[:70_000], "corrupt": body[::-1]}.get(fault, body))

    def log_message(self, *args):
        pass


class Server(ThreadingHTTPServer):
    resumes = True
    absent = 404
    request_queue_size = 32

    def publish(self, files, checksums=True):
        listing = "".join(
            f"{hashlib.sha256(content).hexdigest()} {name}\n" for name, content in files.items()
        )
        self.files = {**files, "SHA256SUMS.txt": listing.encode()} if checksums else dict(files)
        self.faults, self.requests, self.folders = {}, [], set()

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


@pytest.fixture
def publish_challenge(server, monkeypatch):
    """As on PhysioNet, with no listing. The pinned checksums become those of these files."""

    def publish(files):
        server.publish(files, checksums=False)
        pinned = tuple(
            (name, hashlib.sha256(files[name]).hexdigest()) for name, _ in DATABASES["cinc2017"].pinned
        )
        monkeypatch.setitem(DATABASES, "cinc2017", replace(DATABASES["cinc2017"], pinned=pinned))

    return publish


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


@pytest.mark.parametrize(
    "left", [SIGNAL.tobytes(), b"garbage", bytes(500_000)], ids=["whole", "garbage", "long"]
)
def test_what_a_kill_left_behind_is_checked(data, left):
    parts = data / ".nsrdb.download" / "parts"
    parts.mkdir(parents=True)
    (parts / hashlib.sha256(b"a.dat").hexdigest()).write_bytes(left)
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
        if mode == "wb" and (data / ".nsrdb.download/files/a.hea").exists():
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


def test_an_archive_is_unpacked_beside_the_final_labels(publish_challenge, data):
    inside = {**record("A1", "training2017/"), "training2017/REFERENCE.csv": b"A1,N\n"}
    publish_challenge(
        {"training2017.zip": zipped(inside), "REFERENCE-v3.csv": b"A1,A\n", **record("A2", "training/")}
    )
    (only,) = list_records("cinc2017").records
    assert (only.id, only.load().rhythms[0].label) == ("cinc2017/A1", "AFIB")
    assert not list(data.rglob("*.zip"))


def test_the_pinned_checksums_hold_whatever_the_server_lists(server):
    server.publish({"training2017.zip": zipped(record("A1")), "REFERENCE-v3.csv": b"A1,A\n"})
    with pytest.raises(AfdlError, match="wrong checksum"):
        list_records("cinc2017")


@pytest.mark.parametrize("absent", [404, 403])
def test_without_checksums_sizes_are_checked_and_that_is_said_once(server, capsys, absent):
    del server.files["SHA256SUMS.txt"]
    server.absent, server.faults = absent, {"a.dat": ["cut", 503], "b.dat": ["short"]}
    assert_whole()
    assert capsys.readouterr().err.count("no checksums") == 1


def test_without_checksums_a_file_that_stays_short_is_refused(server, data):
    del server.files["SHA256SUMS.txt"]
    server.faults = {"b.dat": ["short"] * 3}
    with pytest.raises(AfdlError, match=r"b\.dat arrived 3 times shorter"):
        list_records("nsrdb")
    assert not (data / "nsrdb").exists()
    assert_whole()


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({}, "neither SHA256SUMS.txt nor RECORDS"),
        ({"RECORDS": b"<html>Please sign in</html>"}, "does not list"),
        ({"RECORDS": b"a\nb\n"}, "lacks 2 of the records"),
        ({"RECORDS": b"../out\n"}, "unsafe path"),
        ({"RECORDS": b"a\n", "a.hea": b"a 1 128 10\n../out.dat 16\n"}, "unsafe path"),
    ],
)
def test_a_server_without_the_database(server, data, files, message):
    server.publish(files, checksums=False)
    with pytest.raises(AfdlError, match=message):
        list_records("nsrdb")
    assert not (data / "nsrdb").exists()


def strip(name, folder, signal="dat", comment=""):
    header = f"{name} 1 100 1000\n{name}.{signal} 16 100 16 0 0 0 0 I\n{comment}".encode()
    return {f"{folder}{name}.hea": header, f"{folder}{name}.{signal}": SIGNAL[:1000].tobytes()}


def listed(*names):
    return {"RECORDS": "\n".join(names).encode()}


# By database: its folder on PhysioNet, its files, the records to list, and files not to fetch.
LAYOUTS = {
    "ptbxl": (
        "ptb-xl/1.0.3",
        {
            **strip("00001_lr", "records100/00000/"),
            **strip("00001_hr", "records500/00000/"),
            **listed("records100/00000/00001_lrrecords500/00000/00001_hr"),
            "ptbxl_database.csv": b"ecg_id,patient_id,scp_codes,strat_fold\n1,7.0,{'SR': 0.0},3\n",
        },
        ["00001_lr"],
        ["records500/00000/00001_hr.hea"],
    ),
    "chapman": (
        "ecg-arrhythmia/1.0.0",
        {
            **strip("JS00001", "WFDBRecords/01/010/", "mat", "#Dx: 164889003"),
            "WFDBRecords/01/019/JS01052.hea": b"JS01052 12 500 500000/mV 16 0 15 31255 0 I\n#Dx: 426783006",
            "WFDBRecords/01/010/RECORDS": b"JS00001\n",
            "WFDBRecords/01/019/RECORDS": b"JS01052\n",
            **listed("WFDBRecords/01/010/", "WFDBRecords/01/019/"),
        },
        ["JS00001"],
        [],
    ),
    "cpsc2021": (
        "cpsc2021/1.0.0",
        {
            **record("data_0_1", "Training_set_I/"),
            **listed("Training_set_I/data_0_1", "Training_set_I/data_0_2"),
        },
        ["data_0_1"],
        [],
    ),
    "afdb": (
        "afdb/1.0.0",
        {
            "00735.hea": b"00735 0 250 0\n",
            "00735.atr": b"\x01\x70\x02\xfc(N\0\0",
            "00735.qrs": ONE_BEAT,
            **record("00735", "old/"),
            **listed("00735"),
        },
        ["00735"],
        ["old/00735.hea"],
    ),
    "afpdb": (
        "afpdb/1.0.0",
        {**record("n01"), "n01.qrs": ONE_BEAT, **record("t01"), **listed("n01", "t01")},
        ["n01"],
        ["t01.hea"],
    ),
    "qtdb": (
        "qtdb/1.0.0",
        {**record("sel16265"), **strip("sel30", ""), "sel30.pu": b"", **listed("sel16265", "sel30")},
        ["sel16265", "sel30"],
        ["sel30.pu"],
    ),
    "nstdb": (
        "nstdb/1.0.0",
        {**strip("em", ""), **record("118e00"), **listed("118e00", "em")},
        ["em"],
        ["118e00.hea"],
    ),
    "vitaldb": (
        "vitaldb-arrhythmia/1.0.0",
        {
            "metadata.csv": b"\xef\xbb\xbfcase_id,total_beats\n337,2\n",
            "Annotation_Files/Annotation_file_337.csv": b"time_second,beat_type,rhythm_label\n1,N,N\n2,N,N\n",
        },
        ["337"],
        [],
    ),
}


@pytest.mark.parametrize("checksums", [True, False])
@pytest.mark.parametrize("database", LAYOUTS)
def test_each_layout_on_physionet(server, database, checksums):
    folder, files, names, unfetched = LAYOUTS[database]
    server.publish(files, checksums)
    listing = list_records(database)
    assert [each.name for each in listing.records] == names
    assert all(each.load().duration_s > 0 for each in listing.records)
    assert set(listing.skipped) <= {"chapman/JS01052", "cpsc2021/data_0_2"}
    assert server.folders == {f"/{folder}/"} and not any(map(server.asked, unfetched))


def test_ptbxl_is_fetched_at_the_rate_that_is_asked_for(server):
    server.publish(LAYOUTS["ptbxl"][1])
    assert [each.name for each in list_records("ptbxl", rate_hz=500).records] == ["00001_hr"]
    with pytest.raises(AfdlError, match="records100/"):
        list_records("ptbxl")


def test_a_record_that_has_checksums_and_no_files_is_left_out(server, capsys):
    server.files = {name: content for name, content in server.files.items() if not name.startswith("b.")}
    listing = list_records("nsrdb")
    assert ([each.name for each in listing.records], list(listing.skipped)) == (["a"], ["nsrdb/b"])
    assert "such as b, are not on the server" in capsys.readouterr().err


@pytest.mark.parametrize("path", ["../../../out.hea", "{tmp}/out.hea", "a\\..\\out.hea", "C:out.hea"])
@pytest.mark.parametrize("database", ["nsrdb", "cinc2017"])
def test_paths_that_lead_outside_are_refused(server, publish_challenge, tmp_path, database, path):
    files = {path.format(tmp=tmp_path): b"x"}
    if database == "nsrdb":
        server.publish(files)
    else:
        publish_challenge({"training2017.zip": zipped(files), "REFERENCE-v3.csv": b""})
    with pytest.raises(AfdlError, match="unsafe path"):
        list_records(database)
    assert not list(tmp_path.rglob("*out.hea"))


@pytest.mark.parametrize("limit", ["MAX_LISTING_BYTES", "MAX_FILE_BYTES"])
def test_size_limits(monkeypatch, limit):
    monkeypatch.setattr(fetcher, limit, 100)
    with pytest.raises(AfdlError, match="100 bytes"):
        list_records("nsrdb")


def test_an_archive_that_unpacks_to_too_much(publish_challenge, monkeypatch):
    publish_challenge({"training2017.zip": zipped(record("A1")), "REFERENCE-v3.csv": b"A1,A\n"})
    monkeypatch.setattr(download, "MAX_UNPACKED_BYTES", 100)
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
