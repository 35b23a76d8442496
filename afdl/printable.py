"""Text from users' files, made safe to show."""


def printable(text: str) -> str:
    """`text` on one line, with control characters spelled out so that a file cannot steer the terminal."""
    return "".join(
        char if char.isprintable() or char in "\u00a0\u202f\u3000" else ascii(char)[1:-1] for char in text
    )


def tidy_label(text: str) -> str:
    """A name from a file as a short, single-spaced label. Padding and control characters are dropped."""
    return " ".join("".join(char if char.isprintable() else " " for char in text[:80]).split())
