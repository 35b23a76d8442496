"""`afdl train`: its arguments are Hydra's."""

from afdl.training.launch.entry import train


def main(argv: list[str]) -> int:
    return train(argv)
