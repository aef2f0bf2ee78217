"""Writing to the terminal."""

import os
import sys

from tqdm import tqdm


def say(level: str, message: object) -> None:
    """One line on stderr, clear of any progress bar."""
    tqdm.write(f"csradar: {level}: {' '.join(str(message).split())}", file=sys.stderr)


def drop_stdout() -> None:
    """After a broken pipe, send stdout nowhere: Python flushes it again at exit."""
    with open(os.devnull, "wb") as nowhere:
        os.dup2(nowhere.fileno(), sys.stdout.fileno())


def counted(count: int, noun: str) -> str:
    """`1 frame`, `2 frames`."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
