"""Write a figure to a file."""

import io
import warnings
from pathlib import Path

from matplotlib.figure import Figure

from mesa_traffic.dataset.destination import write_whole
from mesa_traffic.errors import InputError

FORMATS = ("png", "pdf", "svg")


def save_figure(figure: Figure, path: Path) -> None:
    """Save in the format that the name ends in."""
    kind = path.suffix.lower().removeprefix(".")
    if kind not in FORMATS:
        raise InputError(f"Cannot write {path}: end a picture's name in .png, .pdf or .svg.")
    content = io.BytesIO()
    with warnings.catch_warnings():
        # A title in a script that the font lacks shows boxes; a warning for each letter adds nothing.
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not support")
        figure.savefig(content, format=kind, dpi="figure")
    write_whole(content.getvalue(), path)
