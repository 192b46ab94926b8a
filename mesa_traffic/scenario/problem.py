"""A fault in a scenario, before it is known which file or setting it came from."""

from collections.abc import Iterable
from difflib import get_close_matches


class Problem(Exception):
    """What is wrong at a dotted key such as ``closure.0.at``, and how to mend it."""

    def __init__(self, key: str, message: str) -> None:
        super().__init__(key, message)
        self.key, self.message = key, message


def nearest(word: str, known: Iterable[str]) -> str:
    """The sentence that follows "unknown": the closest known word, or else all of them."""
    known = list(known)
    close = get_close_matches(word.lower(), known, n=1, cutoff=0.6)
    close = close or [name for name in known if len(word) > 2 and word.lower() in name]
    return f"Did you mean '{close[0]}'?" if close else f"Choose from: {', '.join(known)}."
