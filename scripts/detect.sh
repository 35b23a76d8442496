#!/usr/bin/env bash
# Set up a light environment if needed (under 1 GB, no torch), then detect: scripts/detect.sh holter.edf
set -euo pipefail
source "$(dirname "$0")/environment.sh" light
exec "$venv/bin/afdl" detect "$@"
