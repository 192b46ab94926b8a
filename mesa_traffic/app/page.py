"""The whole page: Mesa's SolaraViz plays the run, and the panels and controls stand around it."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import solara
from mesa.visualization import SolaraViz
from mesa.visualization.utils import force_update, update_counter

from mesa_traffic.app.desk import PACES, Desk
from mesa_traffic.app.player import Player
from mesa_traffic.app.views import DiagramView, ProfileView, Readouts, RoadView, TimeSpaceView
from mesa_traffic.errors import InputError
from mesa_traffic.plots.units import UnitSystem
from mesa_traffic.scenario.load import Config

_STYLE = Path(__file__).with_name("page.css").read_text(encoding="utf-8")
_PAUSE = 5  # ms between frames, in which SolaraViz can hear a click. The player keeps the time.


@solara.component_vue("settings.vue")
def _Form(groups: list[Any], revision: int, event_set: Any = None, event_restore: Any = None) -> None: ...


@solara.component_vue("toolbar.vue")
def _Toolbar(state: dict[str, Any], event_order: Any = None) -> None: ...


@solara.component
def TrafficApp(
    config: Config = "incident",
    *,
    overrides: Mapping[str, Any] | None = None,
    rng: int | None = None,
    units: str = UnitSystem.METRIC,
) -> None:
    """The page of `mesa-traffic app`. ``config``, ``overrides`` and ``rng`` are as for `RoadModel`."""
    # In hooks, so that each tab has its own.
    desk = solara.use_memo(lambda: Desk(config, overrides or {}, rng, units), [])
    player = solara.use_memo(lambda: solara.Reactive(Player(desk)), [])
    revision, set_revision = solara.use_state(0)
    # After a run's end SolaraViz disables Play until its own Reset. Taken away for a moment, it forgets that.
    mounted, set_mounted = solara.use_state(True)
    solara.use_effect(lambda: set_mounted(True), [mounted])

    def stop() -> None:
        player.peek().running = False  # which ends the thread that plays it

    solara.use_effect(lambda: stop, [])

    def settle(loaded: bool) -> None:
        if loaded:
            before = player.peek()
            player.value = after = Player(desk)
            after.watch.keep_view_of(before.watch)
            set_mounted(before.running)
        set_revision(revision + 1)

    def change(setting: dict[str, Any]) -> None:
        key, value = setting["key"], setting["value"]
        if key == "pace":
            desk.pace = PACES[_paces(desk).index(value)]
        settle(key != "pace" and (desk.choose(value) if key == "scenario" else desk.change(key, value)))

    title = desk.scenario.title or desk.name
    with solara.Div(classes=["mt-app"]):
        solara.Style(_STYLE)
        solara.Title(title)
        with solara.Div():
            if mounted:
                SolaraViz(
                    player, components=[], model_params={"desk": desk}, play_interval=_PAUSE, name=title
                )
        with solara.Sidebar(), solara.Div(classes=["mt-sidebar"]):
            _Form(
                groups=_groups(desk),
                revision=revision,
                event_set=change,
                event_restore=lambda _: settle(desk.choose(desk.name)),
            )
        with solara.AppBar():
            _Downloads(player.value, desk.name)
        _Dashboard(player.value, desk.problem, desk.notes)


def _paces(desk: Desk) -> list[str]:
    unit = (
        "time units a second" if desk.scenario.settings.dimensionless else "\N{MULTIPLICATION SIGN} real time"
    )
    return [f"{float(f'{pace * desk.usual_speed:.3g}'):g} {unit}" for pace in PACES]


def _groups(desk: Desk) -> list[dict[str, Any]]:
    paces = _paces(desk)
    groups: dict[str, list[dict[str, Any]]] = {
        "": [
            {"key": "pace", "label": "Playback", "value": paces[PACES.index(desk.pace)], "options": paces},
            {"key": "scenario", "label": "Scenario", "value": desk.name, "options": desk.names},
        ]
    }
    for name in ("Demand", "Drivers", "Coupling"):
        groups[name] = []
    for control in desk.controls:
        shown = {name: value for name, value in vars(control).items() if name != "overrides"}
        groups[control.group].append(
            shown | {"value": desk.value_of(control), "changed": desk.is_changed(control.key)}
        )
    return [{"name": name, "controls": controls} for name, controls in groups.items() if controls]


@solara.component
def _Downloads(player: Player, name: str) -> None:
    stem = re.sub(r"[^\w-]+", "-", name.removesuffix(".toml"))
    with solara.Div(classes=["mt-downloads"]):
        for content, suffix, label in (
            (player.netcdf, "nc", "Run (netCDF)"),
            (player.toml, "toml", "Scenario (TOML)"),
        ):
            with solara.FileDownload(content, f"{stem}.{suffix}"):
                solara.Button(label, icon_name="mdi-download", outlined=True, small=True)


@solara.component
def _Dashboard(player: Player, problem: str, notes: list[str]) -> None:
    shape = "mt-ring" if player.watch.zoom.ring else "mt-straight"
    with solara.Div(classes=["mt-dashboard"]):
        Readouts(player)
        _Disturbances(player, problem, notes)
        with solara.Div(classes=["mt-panels", shape]):
            for view in (RoadView, ProfileView, TimeSpaceView, DiagramView):
                solara.Div(children=[view(player)])


@solara.component
def _Disturbances(player: Player, problem: str, notes: list[str]) -> solara.Element:
    update_counter.get()
    watch, zoom = player.watch, player.watch.zoom
    refusal, set_refusal = solara.use_state("")
    solara.use_effect(lambda: set_refusal(""), [player])

    def order(given: dict[str, Any]) -> None:
        set_refusal("")
        try:
            match given["do"]:
                case "close":
                    player.close(given.get("lanes"))
                case "reopen":
                    player.reopen()
                case "brake":
                    player.brake()
                case "mark":
                    watch.marker = min(max(given["at"] * watch.units.length.size, 0), zoom.whole[1])
                case "zoom":
                    zoom.chosen = zoom.whole if given["whole"] else None
        except InputError as error:
            set_refusal(str(error))
        force_update()

    errors = [f"{problem} Nothing has changed in the run." if problem else "", player.problem, refusal]
    state = {
        "marker": float(f"{watch.units.length.of(watch.marker):.4g}"),
        "unit": watch.units.length.symbol,
        "lanes": int(watch.history.lanes.max()),
        "running": player.running,
        "closed": watch.is_closed(),
        "zoom": None
        if zoom.ring
        else "auto"
        if not zoom.chosen
        else "whole"
        if zoom.chosen == zoom.whole
        else "own",
        "long": zoom.is_long,
        "errors": [error for error in errors if error],
        "notes": [*notes, *watch.warnings()],
    }
    same_order = solara.use_memo(lambda: order, [player])
    return _Toolbar(state=state, event_order=same_order)
