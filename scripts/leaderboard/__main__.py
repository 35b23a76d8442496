"""Train and score what is on the leaderboard, and rewrite docs/leaderboard.md's tables and its CSV.

    python -m scripts.leaderboard [FOLDER] [--only STAGE ...]

Finished runs in FOLDER are kept, so the same command carries on after a stop.
"""

import argparse
import shutil
from collections.abc import Sequence
from pathlib import Path

from afdl.cli.main import main as afdl
from scripts.leaderboard.entries import LEAK, METHODS, OTHER_DATA, PAPER_TESTS, VARIANTS, WAVELET_SWEEP, Entry
from scripts.leaderboard.page import write_page

STAGES = ("models", "other_data", "wavelets", "paper", "leak", "grid", "page")
DOCS = Path(__file__).parents[2] / "docs"


def train(entries: Sequence[Entry], folder: Path) -> list[str]:
    """Train the unfinished ones, on cinc2017 unless they name other data. Gives those that failed."""
    failed = []
    for entry in entries:
        run = folder / entry.folder_name
        if not (run / "metrics.json").exists():
            print(f"\n{folder.name}: {entry.label}", flush=True)
            shutil.rmtree(run, ignore_errors=True)
            data = [] if "experiment=" in entry.overrides else ["data=cinc2017"]
            if afdl(["train", *data, *entry.overrides.split(), f"hydra.run.dir='{run}'"]):
                failed.append(entry.label)
    return failed


def evaluate(entries: Sequence[Entry], folder: Path) -> list[str]:
    failed = []
    for entry in entries:
        run = folder / entry.folder_name
        for data, settings in OTHER_DATA.items():
            if (run / "metrics.json").exists() and not (run / "evaluation" / data / "metrics.json").exists():
                print(f"\n{data}: {entry.label}", flush=True)
                if afdl(["evaluate", str(run), *settings.split(), "examples.negatives=[normal,other]"]):
                    failed.append(f"{entry.label} on {data}")
    return failed


def sweep(overrides: str, folder: Path) -> list[str]:
    if (folder / "ranking.csv").exists() and not any(folder.glob("*/error.txt")):
        return []
    return [folder.name] if afdl(["train", "-m", *overrides.split(), f"hydra.sweep.dir='{folder}'"]) else []


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", nargs="?", type=Path, default=Path("outputs/leaderboard"))
    parser.add_argument("--only", nargs="+", choices=STAGES, default=STAGES)
    arguments = parser.parse_args()
    folder = arguments.folder.absolute()
    stages = {
        "models": lambda: train([*METHODS, *VARIANTS], folder / "models"),
        "other_data": lambda: evaluate([*METHODS, *VARIANTS], folder / "models"),
        "wavelets": lambda: sweep(WAVELET_SWEEP, folder / "wavelets"),
        "paper": lambda: train([fold for folds in PAPER_TESTS.values() for fold in folds], folder / "paper"),
        "leak": lambda: train(LEAK, folder / "leak"),
        "grid": lambda: sweep("experiment=dwt_svm_grid data=cinc2017", folder / "grid"),
        "page": lambda: write_page(folder, DOCS),
    }
    if missing := [name for stage in arguments.only for name in stages[stage]()]:
        raise SystemExit(f"Failed or missing: {'; '.join(dict.fromkeys(missing))}.")


if __name__ == "__main__":
    main()
