"""`afdl detect`: from files to verdicts, tables and reports."""

import argparse
import json
import math
import sys
from collections import Counter
from contextlib import closing, redirect_stdout

from afdl import api
from afdl.batch.destinations import Plan, plan
from afdl.batch.runner import run_all
from afdl.batch.task import Outcome, Settings
from afdl.cli.progress import ProgressBar
from afdl.cli.terminal import print_error
from afdl.printable import printable
from afdl.report import wording
from afdl.report.table import write_csv, write_episodes


def main(argv: list[str]) -> int:
    arguments = _parser().parse_args(argv) if "--" in argv else _parser().parse_intermixed_args(argv)
    settings = Settings(arguments.model, arguments.lead, arguments.rate, arguments.intervals, arguments.beats)
    work = plan(
        arguments.inputs, settings, arguments.report, arguments.csv, arguments.annotations, arguments.episodes
    )
    outcomes = []
    with ProgressBar(len(work.tasks)) as bar:
        with redirect_stdout(sys.stderr):
            detector = api.load_detector(settings.model)
        with closing(run_all(work.tasks, settings, detector, arguments.jobs, bar.update)) as running:
            for outcome in running:
                outcomes.append(outcome)
                with bar.hidden():
                    _print_outcome(outcome, arguments.json)
    _write_overviews(work, outcomes)
    if not arguments.json:
        _print_closing(work, outcomes)
    return int(any(outcome.errors for outcome in outcomes))


def _print_outcome(outcome: Outcome, as_json: bool) -> None:
    if as_json:
        print(json.dumps(outcome.fields), flush=True)
    elif outcome.lines:
        print(*outcome.lines, "", sep="\n", flush=True)
    for error in outcome.errors:
        print_error(printable(error))


def _write_overviews(work: Plan, outcomes: list[Outcome]) -> None:
    if work.csv:
        write_csv([outcome.fields for outcome in outcomes], work.csv)
    if work.episodes:
        write_episodes([outcome.fields for outcome in outcomes], work.episodes)
    if work.index:
        from afdl.report.page import write_index

        write_index([(outcome.fields, outcome.report) for outcome in outcomes], work.index)


def _print_closing(work: Plan, outcomes: list[Outcome]) -> None:
    verdicts = Counter(outcome.fields.get("verdict", "failed") for outcome in outcomes)
    if len(outcomes) > 1:
        kinds = [kind for kind in (*wording.VERDICTS, "failed") if verdicts[kind]]
        tally = ", ".join(f"{verdicts[kind]:,} {'AF' if kind == 'af' else kind}" for kind in kinds)
        print(f"{wording.count(len(outcomes), 'recording')}: {tally}")
    for label, path in (
        ("Table", work.csv),
        ("Episodes", work.episodes),
        ("Index of the reports", work.index),
    ):
        if path:
            print(printable(f"{label}: {path}"))
    if verdicts["failed"] < len(outcomes):
        print(wording.DISCLAIMER)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="afdl detect",
        description="Find atrial fibrillation in WFDB, EDF, ISHNE, DICOM, ECG XML, MATLAB and NumPy files, "
        "exports from watches, straps and loggers, tables of samples and lists of RR intervals. "
        "The format is recognised by content.",
        epilog=f"The exit status is 1 if any input fails; the others still run. {wording.DISCLAIMER}",
    )
    parser.add_argument(
        "inputs", nargs="+", type=_name, metavar="INPUT", help="a file, WFDB record, folder or zip"
    )
    parser.add_argument(
        "--model", type=_name, metavar="CHECKPOINT", help="a .ckpt or .onnx file (default: the shipped one)"
    )
    parser.add_argument(
        "--jobs", type=_count, metavar="N", help="processes (default: one a core, for long batches)"
    )

    add = parser.add_argument_group("reading").add_argument
    add("--lead", metavar="NAME_OR_INDEX", help="the channel, counted from 0 (default: the best ECG lead)")
    add("--rate", type=_rate_hz, metavar="HZ", help="samples a second, for a file that does not say")
    add("--intervals", action="store_true", help="the numbers are RR intervals in ms or s, or beat times")
    add(
        "--beats",
        type=_name,
        metavar="EXT",
        help="take beats from this WFDB annotation file, and read no signal",
    )

    add = parser.add_argument_group("output").add_argument
    add("--json", action="store_true", help="print one line of JSON for each input, and nothing else")
    add(
        "--report",
        type=_name,
        metavar="FILE",
        help="write an HTML report; for several inputs, an index of reports",
    )
    add("--csv", type=_name, metavar="FILE", help="write a table with a row for each input")
    add("--episodes", type=_name, metavar="FILE", help="write a table with a row for each AF episode")
    add(
        "--annotations",
        type=_name,
        metavar="DIR",
        help="write beats and rhythms as WFDB annotations, DIR/NAME.afdl",
    )
    return parser


def _name(text: str) -> str:
    """An unset shell variable must not come to mean the current folder, or the default."""
    if not text:
        raise argparse.ArgumentTypeError("is empty")
    return text


def _rate_hz(text: str) -> float:
    try:
        rate_hz = float(text)
    except ValueError:
        rate_hz = math.nan
    if not 0 < rate_hz < math.inf:
        raise argparse.ArgumentTypeError(
            f"{text!r} is not a sampling rate; give a positive number, such as 250"
        )
    return rate_hz


def _count(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number from 1 up")
    return int(text)
