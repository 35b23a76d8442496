"""Train and score what is on the leaderboard, and rewrite the tables and plots of docs/leaderboard.md.

    python -m scripts.leaderboard [FOLDER] [--only STAGE ...] [--speed]

Finished runs in FOLDER are kept, so the same command carries on after a stop.
"""

import argparse
import shutil
from collections.abc import Sequence
from pathlib import Path

from afdl.cli.main import main as afdl
from scripts.leaderboard_entries import LEAK, MODELS, WCAE_SWEEP, Entry
from scripts.leaderboard_page import write_page

STAGES = ("models", "mitdb", "wcae", "leak", "grid", "page")
DOCS = Path(__file__).parents[1] / "docs"


def train(entries: Sequence[Entry], folder: Path) -> list[str]:
    """Train the unfinished ones, on cinc2017 unless they name other data. Gives those that failed."""
    failed = []
    for entry in entries:
        run = folder / entry.folder_name
        if not (run / "metrics.json").exists():
            print(f"\n{folder.name}: {entry.label}", flush=True)
            shutil.rmtree(run, ignore_errors=True)
            if afdl(["train", "data=cinc2017", *entry.overrides.split(), f"hydra.run.dir='{run}'"]):
                failed.append(entry.label)
    return failed


def evaluate_on_mitdb(folder: Path) -> list[str]:
    failed = []
    for entry in MODELS:
        run = folder / entry.folder_name
        if (run / "metrics.json").exists() and not (run / "evaluation/mitdb/metrics.json").exists():
            print(f"\nmitdb: {entry.label}", flush=True)
            settings = ["data=mitdb", "examples.negatives=[normal,other]", "examples.per_record=40"]
            if afdl(["evaluate", str(run), *settings]):
                failed.append(f"{entry.label} on mitdb")
    return failed


def sweep_grid(folder: Path) -> list[str]:
    if (folder / "heat_map.png").exists() and not any(folder.glob("*/error.txt")):
        return []
    failed = afdl(["train", "-m", "experiment=dwt_svm_grid", "data=cinc2017", f"hydra.sweep.dir='{folder}'"])
    return ["the SVM grid"] if failed else []


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", nargs="?", type=Path, default=Path("outputs/leaderboard"))
    parser.add_argument("--only", nargs="+", choices=STAGES, default=STAGES)
    parser.add_argument("--speed", action="store_true", help="time each checkpoint: needs a quiet machine")
    arguments = parser.parse_args()
    folder = arguments.folder.absolute()
    stages = {
        "models": lambda: train(MODELS, folder / "models"),
        "mitdb": lambda: evaluate_on_mitdb(folder / "models"),
        "wcae": lambda: train(WCAE_SWEEP, folder / "wcae"),
        "leak": lambda: train(LEAK, folder / "leak"),
        "grid": lambda: sweep_grid(folder / "grid"),
        "page": lambda: write_page(folder, DOCS, arguments.speed),
    }
    if missing := [name for stage in arguments.only for name in stages[stage]()]:
        raise SystemExit(f"Failed or missing: {'; '.join(dict.fromkeys(missing))}.")


if __name__ == "__main__":
    main()
