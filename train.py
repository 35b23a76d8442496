"""Train a model, as in `python train.py model=wcae wavelet=sym4`. The same as `afdl train`."""

import sys

from afdl.cli.main import main

if __name__ == "__main__":
    sys.exit(main(["train", *sys.argv[1:]]))
