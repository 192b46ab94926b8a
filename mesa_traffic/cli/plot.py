"""`mesa-traffic plot`"""

from pathlib import Path
from typing import Annotated

import typer

from mesa_traffic.cli.messages import say
from mesa_traffic.cli.options import UnitsOption
from mesa_traffic.errors import InputError
from mesa_traffic.plots.units import UnitSystem


def plot(
    result: Annotated[Path, typer.Argument(metavar="FILE.nc", help="The result of a run or a sweep.")],
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="PICTURE", help="A .png, .pdf or .svg; by default FILE.png."),
    ] = None,
    units: UnitsOption = UnitSystem.METRIC,
) -> None:
    """Draw the overview picture of a result."""
    say(str(draw_overview(result, units, output)))


def draw_overview(result: Path, units: UnitSystem, picture: Path | None = None) -> Path:
    """Save a result file's overview, beside it unless `picture` is given, and return the picture's path."""
    from mesa_traffic.dataset.reading import damaged, open_result
    from mesa_traffic.dataset.sweeps import is_sweep
    from mesa_traffic.plots import sweep
    from mesa_traffic.plots.overview import missing_for_overview, overview
    from mesa_traffic.plots.saving import save_figure

    with open_result(result) as ds:
        if missing := sweep.missing_for_summary(ds) if is_sweep(ds) else missing_for_overview(ds):
            raise InputError(f"{result} lacks {', '.join(missing)}. Plot a file as mesa-traffic wrote it.")
        try:
            figure = sweep.summary(ds, units) if is_sweep(ds) else overview(ds, units)
        except RuntimeError as error:
            # Values are read late, so damage among them shows only now.
            if str(error).startswith("NetCDF"):
                raise damaged(result) from error
            raise
    picture = picture or result.with_suffix(".png")
    save_figure(figure, picture)
    return picture
