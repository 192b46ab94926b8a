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
    queues: Annotated[
        bool, typer.Option("--queues", help="Draw queue length and travel time instead, as FILE.queues.png.")
    ] = False,
) -> None:
    """Draw the overview picture of a result."""
    say(str(draw_overview(result, units, output, queues=queues)))


def draw_overview(
    result: Path, units: UnitSystem, picture: Path | None = None, *, queues: bool = False
) -> Path:
    """Save a result file's overview, beside it unless `picture` is given, and return the picture's path."""
    from mesa_traffic.dataset.reading import damaged, open_result
    from mesa_traffic.dataset.sweeps import is_sweep
    from mesa_traffic.plots import sweep
    from mesa_traffic.plots.overview import missing_for_overview, overview
    from mesa_traffic.plots.saving import save_figure

    with open_result(result) as ds:
        if queues and is_sweep(ds):
            raise InputError(
                f"--queues: {result} is a sweep, which has no single queue. Leave the option out."
            )
        if missing := sweep.missing_for_summary(ds) if is_sweep(ds) else missing_for_overview(ds):
            raise InputError(f"{result} lacks {', '.join(missing)}. Plot a file as mesa-traffic wrote it.")
        try:
            if queues:
                figure = ds.traffic.plot_queues(units)
            else:
                figure = sweep.summary(ds, units) if is_sweep(ds) else overview(ds, units)
        except RuntimeError as error:
            # Values are read late, so damage among them shows only now.
            if str(error).startswith("NetCDF"):
                raise damaged(result) from error
            raise
    picture = picture or result.with_suffix(".queues.png" if queues else ".png")
    save_figure(figure, picture)
    return picture
