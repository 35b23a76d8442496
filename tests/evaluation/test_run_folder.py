import json

from afdl.evaluation.run_folder import move_aside, read_run_json


def files_in(folder):
    return {str(path.relative_to(folder)) for path in folder.rglob("*") if path.is_file()}


def fill(folder, names):
    for name in names:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(name)


def test_earlier_results_move_aside_and_the_users_files_stay(tmp_path):
    run, users = tmp_path / "run", {"slurm.log", "ecg/1.csv"}
    fill(run, users)
    assert move_aside(run) is None and move_aside(tmp_path / "missing") is None
    results = [
        {"run.json", "best.ckpt", "plots/roc.png", "events.out.tfevents.1"},
        {"multirun.yaml", "ranking.csv", "0/run.json", "0/notes.txt", "haar/1/run.json"},
    ]
    for count, names in enumerate(results, 1):
        fill(run, names)
        assert move_aside(run) == tmp_path / f"run.earlier-{count}"
        assert (files_in(run), files_in(tmp_path / f"run.earlier-{count}")) == (users, names)


def test_the_wcae_of_a_format_1_run_is_the_published_one(tmp_path):
    for version, override in ((1, "model=wcae_published"), (2, "model=wcae")):
        (tmp_path / "run.json").write_text(
            json.dumps({"format_version": version, "overrides": ["model=wcae"]})
        )
        assert read_run_json(tmp_path)["overrides"] == [override]
