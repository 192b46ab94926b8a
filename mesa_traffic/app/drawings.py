"""What each panel shows, as plain data for `panel.vue` to paint.

Places are whole numbers from 0 to `FULL` along each axis, so the browser knows nothing of traffic or units.
"""

import base64
import io
from functools import lru_cache
from typing import Any

import numpy as np
from matplotlib.colors import to_hex
from matplotlib.ticker import MaxNLocator
from PIL import Image

from mesa_traffic.app.figures import clock
from mesa_traffic.app.history import STATE_BINS, among_agents, resampled, shades
from mesa_traffic.app.watch import Watch
from mesa_traffic.app.zoom import Span
from mesa_traffic.plots.landmarks import DENSITY_COLOURS, STOP, VEHICLE, shut_lanes
from mesa_traffic.plots.style import AGENTS, GRID, INK, MUTED
from mesa_traffic.plots.units import Unit

Drawing = dict[str, Any]

FULL, PEN_UP = 10_000, -1_000_000
MOST_BINS, MOST_ROWS = 600, 300  # along the road, and up the time-space diagram
MOST_VEHICLES, MOST_LANDMARKS = 2000, 24

_PALETTE = DENSITY_COLOURS(np.arange(256), bytes=True)[:, :3]
PALETTE = [to_hex(colour / 255) for colour in _PALETTE]
_MODELS = {
    "multiscale": "Multi-scale",
    "complete": "Complete",
    "micro": "Vehicles",
    "lwr": "LWR",
    "arz": "ARZ",
}
_NOTES = {
    "multiscale": "A density runs everywhere. Vehicles wake as agents only where traffic is out of equilibrium.",
    "complete": "A density runs everywhere, and every vehicle is an agent.",
    "micro": "Every vehicle is an agent. The density is counted from them.",
    "lwr": "A density alone, whose speed is always that of steady traffic.",
    "arz": "A density alone, with a speed of its own that relaxes to that of steady traffic.",
}


def road(watch: Watch) -> Drawing:
    """The road from above: density as colour, and the agents on it."""
    now, scenario, span = watch.now, watch.scenario, watch.zoom.span
    ring, length = scenario.settings.road.ring, watch.zoom.whole[1]
    if ring:
        span = watch.zoom.whole
    x = now["vehicle_x"] - watch.lag * now["vehicle_speed"]
    x = x % length if ring else x
    held = np.isin(now["vehicle_id"], watch.held_vehicles())
    shown = (span[0] <= x) & (x <= span[1])
    # Thinned by id, so that the same ones stay from frame to frame. They overlap anyway.
    shown &= (
        (now["vehicle_id"] % (shown.sum() // MOST_VEHICLES * 2 + 1) == 0) | now["vehicle_is_leader"] | held
    )
    places = [(at, _announced(watch, at)) for at in watch.landmarks.places if span[0] <= at <= span[1]]
    slow = [at for at in now.get("slow_vehicle_x", ()) if span[0] <= at <= span[1]]
    legend = []
    if scenario.settings.has_vehicles:
        legend += [
            _entry("car", VEHICLE, "Agent" if scenario.mesh.lanes.max() == 1 else "Agent (one lane shown)"),
            _entry("leader", AGENTS, "Leader"),
        ]
    if held.any():
        legend.append(_entry("car", STOP, "Braking"))
    if scenario.settings.slow_vehicle:
        legend.append(_entry("car", INK, "Slow vehicle"))
    return {
        "kind": "ring" if ring else "road",
        "title": "The road",
        "note": "" if ring else _NOTES[scenario.model],
        "legend": legend,
        "scale": _density_axis(watch, 5),
        "x": _axis(span, watch.units.length, "Position", 8),
        "jam": f"{watch.units.density.of(watch.history.jam_density):.3g}",
        **_strip(watch, span),
        "lanes": _binned(watch, scenario.mesh.lanes, span).tolist(),
        "mostLanes": int(scenario.mesh.lanes.max()),
        "carLength": FULL * 0.66 * scenario.driving.jam_spacing / (span[1] - span[0]),
        "cars": [
            {"at": _placed(x[shown & ~held], span), "colour": VEHICLE},
            {"at": _placed(x[shown & held], span), "colour": STOP, "large": True},
            {"at": _placed(slow, span), "colour": INK, "large": True},
        ],
        "leaders": {"at": _placed(x[shown & now["vehicle_is_leader"]], span), "colour": AGENTS},
        "places": [(*_placed([at], span), name) for at, name in places if len(places) <= MOST_LANDMARKS],
        "stops": [
            {
                "at": _placed([stop.at], span)[0],
                "lanes": shut_lanes(stop, scenario.mesh.edges, watch.history.lanes),
                "colour": STOP,
            }
            for stop in watch.landmarks.stops_at(now["time"])
        ],
        "marker": None if watch.marker is None else _placed([watch.marker], span)[0],
        "overview": None if span == watch.zoom.whole else _overview(watch),
    }


def _announced(watch: Watch, at: float) -> str:
    """A landmark's name and, for a closure that is still to come, when."""
    name, now = watch.landmarks.places[at], watch.now["time"]
    starts = [one.start for one in watch.scenario.settings.closure if one.at == at and one.end > now]
    return f"{name} in {clock(watch, min(starts) - now)}" if starts and min(starts) > now else name


def _overview(watch: Watch) -> Drawing:
    whole = watch.zoom.whole
    return {
        **_strip(watch, whole),
        "window": _placed(watch.zoom.span, whole),
        "label": f"All {watch.units.length.format(whole[1])}",
    }


def _strip(watch: Watch, span: Span) -> Drawing:
    share = watch.now["density"] / watch.history.lanes / watch.history.jam_density
    return {"shades": _binned(watch, shades(share), span).tolist()}


def _binned(watch: Watch, values: Any, span: Span) -> Any:
    return resampled(values, watch.scenario.mesh.edges, span, MOST_BINS)


def profile(watch: Watch) -> Drawing:
    """The density along the road now, against that of plain LWR."""
    span, history = watch.zoom.span, watch.history
    bounds = np.linspace(*span, MOST_BINS + 1)
    up = (0.0, 1.06 * history.jam_density)

    def steps(record: dict[str, Any]) -> Drawing:
        density = _binned(watch, record["density"] / history.lanes, span)
        starts = np.flatnonzero(np.diff(_placed(density, up), prepend=PEN_UP))
        ends = np.append(starts[1:], MOST_BINS)
        x = bounds[np.column_stack([starts, ends]).ravel()]
        return {"x": _placed(x, span), "y": _placed(np.repeat(density[starts], 2), up)}

    layers = [{"kind": "line", "colour": INK, "width": 1.8, "label": _MODELS[watch.scenario.model]}]
    layers[0] |= steps(watch.now)
    if watch.lwr is not None:
        layers.insert(
            0, {"kind": "line", "colour": GRID, "width": 3, "label": "Plain LWR", **steps(watch.lwr)}
        )
    if watch.scenario.model == "multiscale":
        active = _binned(watch, among_agents(watch.now, watch.scenario), span).astype(int)
        changes = bounds[np.flatnonzero(np.diff(active, prepend=0, append=0))]
        layers.insert(
            0,
            {
                "kind": "bands",
                "colour": "#1e9be933",
                "label": "Where agents are",
                "x": _placed(changes, span),
            },
        )
    y = _axis(up, watch.units.density, "Density", 4)
    return _chart("Density per lane, now", _axis(span, watch.units.length, "Position", 8), y, layers)


def time_space(watch: Watch) -> Drawing:
    """The density so far, with some agents' tracks."""
    history, span, now = watch.history, watch.zoom.span, watch.history.times[-1]
    period = (0.0, watch.scenario.time.duration)
    rows = resampled(history.shades, history.edges, span, MOST_ROWS)
    reach = (history.times[0] - history.interval / 2, history.times[-1] + history.interval / 2)
    layers: list[Drawing] = [{"kind": "image", "png": _png(rows.T[::-1]), "x": _placed(reach, period)}]
    if watch.scenario.settings.has_vehicles:
        time, x, dense = history.tracks()
        label = "Agents' tracks" if history.one_in == 1 else f"Tracks of 1 agent in {history.one_in:,}"
        for starts, look in ((dense, {"colour": "#b5e2ff"}), (~dense, {"colour": AGENTS, "label": label})):
            drawn = starts | np.roll(starts, 1)  # pale on the dark of a jam, and dark elsewhere
            kept = drawn | np.roll(drawn, 1)
            track = {"x": _placed(np.where(drawn, time, np.nan)[kept], period), "y": _placed(x[kept], span)}
            layers.append({"kind": "line", "width": 1, **look, **track})
    if stops := [stop for stop in watch.landmarks.bars if stop[1] <= now]:
        time = np.ravel([(start, min(end, now), np.nan) for _, start, end in stops])
        bars = {"x": _placed(time, period), "y": _placed(np.repeat([stop[0] for stop in stops], 3), span)}
        label = "Red or closed" if watch.scenario.settings.signal else "Closure"
        layers.append({"kind": "line", "colour": STOP, "width": 3, "label": label, **bars})
    x_axis, y_axis = (
        _axis(period, watch.units.time, "Time", 6),
        _axis(span, watch.units.length, "Position", 5),
    )
    return _chart("Density over time", x_axis, y_axis, layers) | {"scale": _density_axis(watch, 5)}


def diagram(watch: Watch) -> Drawing:
    """Flow against density in each cell, now and, faintly, earlier."""
    history, now = watch.history, watch.now
    across, up = (0.0, history.jam_density), (0.0, history.most_flow)
    densities, flows = (
        np.multiply(one, history.jam_density) for one in watch.scenario.driving.diagram.samples
    )
    every = max(len(densities) // 250, 1)
    curve = {"x": _placed(densities[::every], across), "y": _placed(flows[::every], up)}
    density, bins = now["density"] / history.lanes, (-0.5, STATE_BINS - 0.5)
    past, present = [], []
    for active, colour, label in ((False, GRID, "Density alone"), (True, AGENTS, "Agents")):
        if active and not watch.scenario.settings.has_vehicles:
            continue
        x, y = np.nonzero(history.states[int(active)])
        past.append({"kind": "specks", "colour": f"{colour}38", "x": _placed(x, bins), "y": _placed(y, bins)})
        cells = np.flatnonzero(among_agents(now, watch.scenario) == active)
        cells = cells[:: len(cells) // MOST_BINS + 1]
        # Most cells of a long road share one state.
        states = set(
            zip(_placed(density[cells], across), _placed((density * now["speed"])[cells], up), strict=True)
        )
        dots = {"x": [state[0] for state in states], "y": [state[1] for state in states]}
        present.append({"kind": "dots", "colour": colour, "label": label, **dots})
    layers = [*past, {"kind": "line", "colour": MUTED, "width": 1.2, "label": "Steady", **curve}, *present]
    y_axis = _axis(up, watch.units.flow, "Flow per lane", 6)
    return _chart("Fundamental diagram", _density_axis(watch, 5), y_axis, layers)


def _chart(title: str, x: Drawing, y: Drawing, layers: list[Any]) -> Drawing:
    legend = [_entry(layer["kind"], layer["colour"], layer["label"]) for layer in layers if "label" in layer]
    return {"kind": "chart", "title": title, "x": x, "y": y, "layers": layers, "legend": legend[::-1]}


def _entry(kind: str, colour: str, label: str) -> Drawing:
    return {"kind": kind, "colour": colour, "label": label}


def _density_axis(watch: Watch, ticks: int) -> Drawing:
    return _axis((0.0, watch.history.jam_density), watch.units.density, "Density per lane", ticks)


@lru_cache(maxsize=256)
def _axis(span: Span, unit: Unit, quantity: str, ticks: int) -> Drawing:
    low, high = unit.of(span[0]), unit.of(span[1])
    values = np.array(MaxNLocator(ticks, steps=[1, 2, 2.5, 5, 10]).tick_values(low, high))
    slack = 1e-9 * (high - low)
    values = values[(low - slack <= values) & (values <= high + slack)]
    texts = [f"{value:z.8g}" for value in values]
    return {
        "label": unit.label(quantity),
        "ticks": list(zip(_placed(values, (low, high)), texts, strict=True)),
    }


def _placed(values: Any, span: Span) -> list[int]:
    places = ((np.asarray(values, float) - span[0]) * (FULL / (span[1] - span[0]))).clip(PEN_UP + 1, -PEN_UP)
    return np.where(np.isnan(places), PEN_UP, places.round()).astype(int).tolist()


def _png(rows: Any) -> str:
    picture, content = Image.fromarray(np.ascontiguousarray(rows)), io.BytesIO()
    picture.putpalette(_PALETTE.tobytes())
    picture.save(content, "png", compress_level=1)
    return base64.b64encode(content.getvalue()).decode()
