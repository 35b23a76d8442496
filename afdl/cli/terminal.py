"""How a command reports an error."""

import sys

from afdl.printable import printable


def print_error(message: str) -> None:
    """Print a message to stderr, keeping its own line breaks."""
    print("afdl: " + "\n".join(map(printable, message.split("\n"))), file=sys.stderr)
