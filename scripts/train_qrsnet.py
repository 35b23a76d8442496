"""Train the beat detector's network and write it as ONNX: python scripts/train_qrsnet.py"""

import argparse
import json
from pathlib import Path

import numpy as np
import torch
from torch.nn.functional import binary_cross_entropy_with_logits

from afdl.data.augmentation.beat_examples import LENGTH, BeatExamples, plain_beats
from afdl.data.augmentation.strips import load_strips
from afdl.data.sources.catalog import list_records
from afdl.models.layers.qrsnet import QrsNet
from afdl.signal.beats.cascade import NETWORK
from afdl.training.export import write_onnx

BATCH = 32
POOL = 4096
REUSES = 2  # drawing an example costs about as much as learning from it


def train(examples: BeatExamples, rounds: int) -> QrsNet:
    network = QrsNet().to(memory_format=torch.channels_last)
    optimizer = torch.optim.AdamW(network.parameters(), weight_decay=0.02, fused=True)
    schedule = torch.optim.lr_scheduler.OneCycleLR(
        optimizer, 8e-3, rounds * REUSES * POOL // BATCH, pct_start=0.1
    )
    for done in range(rounds):
        ecg, target = (
            torch.from_numpy(np.stack(part))
            for part in zip(*(examples.draw() for _ in range(POOL)), strict=True)
        )
        losses = []
        for reuse in range(REUSES):
            for rows in torch.randperm(POOL).split(BATCH):
                loss = binary_cross_entropy_with_logits(network(ecg[rows] * (-1) ** reuse), target[rows])
                optimizer.zero_grad()
                loss.backward()
                optimizer.step()
                schedule.step()
                losses.append(loss.item())
        print(f"round {done + 1} of {rounds}: loss {np.mean(losses):.4f}", flush=True)
    return network.eval()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=70)
    parser.add_argument("--output", type=Path, default=NETWORK)
    arguments = parser.parse_args()
    torch.manual_seed(0)
    mitdb = list_records("mitdb").records
    held_out = sorted({record.person for record in mitdb})[3::4]  # for scripts/benchmark_beats.py
    mitdb = [record for record in mitdb if record.person not in held_out]
    strips = load_strips([*mitdb, *list_records("cinc2017").records], plain_beats)
    network = train(BeatExamples(strips, seed=0), arguments.rounds)
    write_onnx(
        network,
        {"ecg": torch.zeros(1, LENGTH)},
        axis=1,
        outputs=["logits"],
        metadata={"annotated_people": json.dumps(sorted({record.person for record in mitdb}))},
        path=arguments.output,
    )


if __name__ == "__main__":
    main()
