#!/usr/bin/env bash
# Test the lowest versions that pyproject.toml allows, in .venv-lowest (about 7 GB). Arguments go to pytest.
# The oldest libraries have no builds for new Pythons, so this needs Python 3.11: uv fetches it if there is none.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
venv=$root/.venv-lowest
command -v uv >/dev/null || { echo "This needs uv, since pip cannot choose lowest versions: pip install uv" >&2; exit 1; }
cd "$root"

run_tests() {
  PATH=$venv/bin:$PATH OMP_NUM_THREADS=1 python -m pytest --numprocesses auto --maxprocesses 4 --dist loadfile "$@"
}

uv venv --quiet --allow-existing --python 3.11 "$venv"
# The test tools state no bounds, so they come afterwards, as new as these versions let them be.
uv pip compile --quiet --python "$venv" --resolution lowest-direct \
  --extra timm --extra joblib --extra slurm --extra optuna pyproject.toml >"$venv/lowest.txt"
uv pip install --quiet --python "$venv" --constraint "$venv/lowest.txt" --editable ".[dev]"
echo "With every library at its lowest version"
run_tests "$@"

# An old Lightning or wfdb is often met beside the newest of what it depends on, and has broken that way.
grep -vE '^(rich|pandas|numpy)==' "$venv/lowest.txt" >"$venv/mixed.txt"  # pandas may need a later NumPy
uv pip install --quiet --python "$venv" --constraint "$venv/mixed.txt" --editable ".[dev]" \
  --upgrade-package rich --upgrade-package pandas
echo "With the newest rich and pandas"
run_tests "$@"
