"""`afdl train`: its arguments are Hydra's."""

from afdl.training.entry import train


def main(argv: list[str]) -> int:
    return train(argv)
