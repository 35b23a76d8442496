#!/usr/bin/env bash
# Retrain everything in checkpoints/ from the databases in AFDL_DATA.
set -euo pipefail
source "$(dirname "$0")/environment.sh" ""
cd "$root"
run=outputs/shipped-$(date +%Y%m%d-%H%M%S)

python scripts/train_qrsnet.py  # first, as beatnet learns from the beats that it finds
afdl train experiment=beatnet_shipped hydra.run.dir="$run"
afdl export "$run" checkpoints/beatnet.onnx
cp "$run/best.ckpt" checkpoints/beatnet.ckpt
