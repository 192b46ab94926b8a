"""The panels, as components for `mesa.visualization.SolaraViz`. Each takes the model."""

import json
from collections.abc import Callable
from typing import Any

import solara
from mesa.visualization.utils import force_update, update_counter

from mesa_traffic.app import drawings
from mesa_traffic.app.figures import figures
from mesa_traffic.app.watch import Watch, watch_of


@solara.component_vue("panel.vue")
def _Panel(drawing: str, palette: list[str], event_pick: Any = None, event_zoom: Any = None) -> None: ...


@solara.component_vue("readouts.vue")
def _Readouts(figures: list[Any]) -> None: ...


def _drawn(model: Any, draw: Callable[[Watch], drawings.Drawing]) -> str:
    """As text, since Vue would copy and observe each number of a nested value."""
    watch = watch_of(model)
    with watch.lock:
        return json.dumps(draw(watch), separators=(",", ":"))


def _panel(drawing: str, **events: Any) -> solara.Element:
    update_counter.get()  # which is how a component asks to be drawn again after each step
    return _Panel(drawing=drawing, palette=drawings.PALETTE, **events)


@solara.component
def RoadView(model: Any) -> solara.Element:
    """The road, coloured by density, with its agents. Drag along it to zoom, and double-click to go back."""

    def position(place: float, *, overview: bool) -> float:
        zoom = watch_of(model).zoom
        low, high = zoom.whole if overview or zoom.ring else zoom.span
        return low + (high - low) * min(max(place / drawings.FULL, 0), 1)

    def pick(place: float) -> None:
        watch = watch_of(model)
        if watch.marker is not None:
            watch.marker = position(place, overview=False)
            force_update()

    def zoom(drag: dict[str, Any] | None) -> None:
        if drag:
            watch_of(model).zoom.choose(*(position(end, overview=drag["overview"]) for end in drag["ends"]))
        else:
            watch_of(model).zoom.chosen = None
        force_update()

    events = solara.use_memo(lambda: {"event_pick": pick, "event_zoom": zoom}, [model])
    return _panel(_drawn(model, drawings.road), **events)


@solara.component
def TimeSpaceView(model: Any) -> solara.Element:
    """The density over time and position so far, with some agents' tracks."""
    watch = watch_of(model)
    shown = [watch, len(watch.history.times), len(watch.actions), watch.zoom.span]
    drawing = solara.use_memo(lambda: _drawn(model, drawings.time_space), shown)
    return _panel(drawing)


@solara.component
def ProfileView(model: Any) -> solara.Element:
    """The density along the road, against plain LWR under the same disturbances."""
    return _panel(_drawn(model, drawings.profile))


@solara.component
def DiagramView(model: Any) -> solara.Element:
    """The fundamental diagram: each cell's flow and density, against the equilibrium curve."""
    watch = watch_of(model)
    drawing = solara.use_memo(lambda: _drawn(model, drawings.diagram), [watch, watch.now["time"]])
    return _panel(drawing)


@solara.component
def Readouts(model: Any) -> solara.Element:
    """The clock, the number of agents, the queue and the delay."""
    update_counter.get()
    watch = watch_of(model)
    with watch.lock:
        return _Readouts(figures=[figure._asdict() for figure in figures(watch)])
