"""Text from users' files, made safe to show."""


def printable(text: str) -> str:
    """`text` on one line, with control characters spelled out so that a file cannot steer the terminal."""
    return "".join(
        char if char.isprintable() or char in "\u00a0\u202f\u3000" else ascii(char)[1:-1] for char in text
    )
