"""Write a figure to a file."""

import io
import os
import warnings
from contextlib import suppress
from pathlib import Path

from matplotlib.figure import Figure

from mesa_traffic.errors import InputError

FORMATS = ("png", "pdf", "svg")


def save_figure(figure: Figure, path: Path) -> None:
    """Save in the format that the name ends in. An earlier picture stays until the new one is whole."""
    kind = path.suffix.lower().removeprefix(".")
    if kind not in FORMATS:
        raise InputError(f"Cannot write {path}: end a picture's name in .png, .pdf or .svg.")
    content = io.BytesIO()
    with warnings.catch_warnings():
        # A title in a script that the font lacks shows boxes; a warning for each letter adds nothing.
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not support")
        figure.savefig(content, format=kind, dpi="figure")
    write_whole(content.getvalue(), path)


def write_whole(content: bytes, path: Path) -> None:
    draft = path.with_name(f".{os.getpid()}.incomplete{path.suffix}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        draft.write_bytes(content)
        draft.replace(path)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. Choose another place.") from None
    finally:
        with suppress(OSError):
            draft.unlink()
