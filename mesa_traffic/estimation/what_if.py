"""The calibrated scenario, as a file to edit."""

import hashlib
import itertools
import os
from contextlib import suppress
from pathlib import Path

import tomli_w

from mesa_traffic.errors import InputError
from mesa_traffic.estimation.estimating import Estimate
from mesa_traffic.scenario.overrides import overridden, plain
from mesa_traffic.scenario.schema import FILE_KEYS

_ADVICE = """\
# Calibrated by mesa-traffic estimate. For a what-if, run it as it is, add a [[closure]] or a [[section]],
# and run it again. Places and times count from data.road_start and data.run_start.
# With data.use = "what-if", the outermost stations set the traffic at the ends, and the model does the rest.
# With "all", traffic is held to the measurements everywhere, as in an estimate by a model.
"""
_SEAL = "# Unedited if the lines above have this checksum: "


def write_what_if(estimate: Estimate, path: Path) -> Path:
    """Write to ``path``, or to the next numbered name if a file there has been edited or is not ours."""
    titled = {"title": f"What-if: {estimate.dataset.attrs['title']}"} | estimate.tables
    tables = plain(overridden(titled, {"data.use": "what-if"}))
    data = estimate.scenario.settings.data
    for key in FILE_KEYS:
        if names := getattr(data, key):
            near = [_relative(name, path.parent) for name in names]
            tables["data"][key] = near[0] if len(near) == 1 else near
    text = f"{_ADVICE}\n{tomli_w.dumps(tables)}\n"
    try:
        names = (
            path if count == 1 else path.with_stem(f"{path.stem}-{count}") for count in itertools.count(1)
        )
        target = next(name for name in names if not name.exists() or _is_unedited(name))
        target.write_text(_sealed(text), encoding="utf-8", errors="replace")
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. Choose another place.") from None
    return target


def _relative(name: str, folder: Path) -> str:
    """So that a project's folder can be moved. A file that is far away keeps its full name."""
    with suppress(ValueError):  # on another drive
        relative = Path(os.path.relpath(os.path.realpath(name), folder.resolve()))
        if relative.parts.count("..") <= 2:
            return relative.as_posix()
    return name


def _sealed(text: str) -> str:
    return f"{text}{_SEAL}{hashlib.sha256(text.encode(errors='replace')).hexdigest()[:12]}\n"


def _is_unedited(path: Path) -> bool:
    text = path.read_text(encoding="utf-8", errors="replace") if path.is_file() else ""
    return text == _sealed(text.rpartition(_SEAL)[0])
