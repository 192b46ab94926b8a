"""The few lines that a run prints."""

from typing import TYPE_CHECKING

from mesa_traffic.cli.messages import one_line, say
from mesa_traffic.plots.units import Units

if TYPE_CHECKING:
    import xarray as xr

Row = tuple[str, str]


def summary_rows(ds: "xr.Dataset", units: Units) -> list[Row]:
    """The figures of a run, most telling first. Reads only the last record."""
    last = ds.isel(time=-1)
    length = units.length.format(float(ds["cell_length"].sum()))
    duration = units.time.format(float(last["time"]))
    counts = {
        "entered": last["entered"],
        "exited": last["exited"],
        "on the road": (last["density"] * last["cell_length"]).sum(),
        "waiting to enter": last["waiting"],
    }
    # A dimensionless density is a share of the jam density, so its integral is no count of vehicles.
    digits = ",.0f" if units.density.symbol else ".4g"
    return [
        ("Vehicles", ", ".join(f"{float(count):z{digits}} {name}" for name, count in counts.items())),
        ("Road", f"{length} in {ds.sizes['x']:,} cells"),
        ("Time", f"{duration} in {ds.sizes['time']:,} records"),
        ("Model", f"{ds.attrs['model']}, {ds.attrs['vehicle_steps']:,} vehicle-steps"),
    ]


def print_summary(title: str, rows: list[Row]) -> None:
    width = max(len(name) for name, _ in rows)
    lines = [one_line(title), *(f"  {name:<{width}}  {value}" for name, value in rows)]
    say("\n".join(line for line in lines if line))
