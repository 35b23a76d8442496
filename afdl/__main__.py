"""`python -m afdl` is the `afdl` command."""

from afdl.cli.main import main

if __name__ == "__main__":
    raise SystemExit(main())
