"""Small results in the layout that the model writes, with fields that a test chooses."""

import numpy as np
import xarray as xr

FREE_SPEED, JAM_DENSITY, WAVE_SPEED = 30.0, 1 / 7.5, 5.0


def result(time=(0, 10, 20, 30), edges=(0, 100, 200, 300), *, speed=None, vehicles=(), lanes=1, **attrs):
    """`speed(t, x)` gives the field, and `vehicles` holds rows of (time, id, x, speed)."""
    time, edges = np.asarray(time, float), np.asarray(edges, float)
    x = (edges[1:] + edges[:-1]) / 2
    speeds = np.zeros((len(time), len(x))) + (speed(time[:, None], x) if speed else FREE_SPEED)
    density = lanes * JAM_DENSITY * WAVE_SPEED / (WAVE_SPEED + speeds)
    rows = np.asarray(vehicles, float).reshape(-1, 4)
    rows = rows[np.argsort(rows[:, 0], kind="stable")]
    active = np.histogram2d(rows[:, 0], rows[:, 2], [np.append(time, np.inf), edges])[0].astype("i4")
    curve = np.linspace(0, JAM_DENSITY, 141)
    return xr.Dataset(
        {
            "density": (("time", "x"), density, {"units": "m-1"}),
            "speed": (("time", "x"), speeds, {"units": "m s-1"}),
            "flow": (("time", "x"), density * speeds, {"units": "s-1"}),
            "active": (("time", "x"), active),
            "entered": ("time", time / 2),
            "lanes": ("x", np.full(len(x), lanes)),
            "equilibrium_flow": (
                "equilibrium_density",
                np.minimum(FREE_SPEED * curve, WAVE_SPEED * (JAM_DENSITY - curve)),
            ),
            "vehicle_time": ("obs", rows[:, 0]),
            "vehicle_id": ("obs", rows[:, 1].astype("i8")),
            "vehicle_x": ("obs", rows[:, 2]),
            "vehicle_speed": ("obs", rows[:, 3]),
            "vehicle_is_leader": ("obs", rows[:, 1] == 0),
        },
        coords={
            "time": ("time", time, {"units": "s"}),
            "x": x,
            "cell_length": ("x", np.diff(edges)),
            "equilibrium_density": curve,
        },
        attrs={
            "title": "A test",
            "format_version": 1,
            "mesa_traffic_version": "0.1.0",
            "model": "multiscale",
            "vehicle_steps": 0,
            "complete": 1,
            "unit_system": "SI",
            "free_speed": FREE_SPEED,
            "ring": 0,
        }
        | attrs,
    )


def in_chunks(ds, *starts):
    """The Dataset as a run would stream it, cut before the given records."""
    for start, stop in zip((0, *starts), (*starts, ds.sizes["time"]), strict=True):
        rows = np.isin(ds["vehicle_time"], ds["time"][start:stop])
        chunk = ds.isel(time=slice(start, stop), obs=rows)
        yield chunk if stop == ds.sizes["time"] else chunk.assign_attrs(complete=0, vehicle_steps=start)
