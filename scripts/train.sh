#!/usr/bin/env bash
# Set up if needed, then train: scripts/train.sh model=wcae wavelet=sym4
set -euo pipefail
source "$(dirname "$0")/environment.sh" ""
exec python "$root/train.py" "$@"
