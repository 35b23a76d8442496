#!/usr/bin/env bash
# Set up if needed, then test. Arguments go to pytest.
set -euo pipefail
source "$(dirname "$0")/environment.sh" dev
cd "$root"
# One thread for each worker: they already fill the cores.
OMP_NUM_THREADS=1 exec python -m pytest --numprocesses auto --maxprocesses 4 --dist loadfile "$@"
