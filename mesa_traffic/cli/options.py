"""Arguments and options that several commands share."""

from pathlib import Path
from typing import Annotated, Any

import typer

from mesa_traffic.plots.units import UnitSystem

ScenarioArgument = Annotated[
    str, typer.Argument(metavar="SCENARIO", help="A built-in scenario's name, or a TOML file.")
]
SettingsOption = Annotated[
    list[str] | None,
    typer.Option(
        "--set", metavar="KEY=VALUE", help='Change a key, as in driver.time_gap="1.2 s". Repeatable.'
    ),
]
SeedOption = Annotated[
    int | None, typer.Option("--seed", metavar="N", min=0, max=2**63 - 1, help="Seed of the random numbers.")
]
OutputOption = Annotated[
    Path | None,
    typer.Option("--output", "-o", metavar="FILE.nc", help="The result file; by default outputs/NAME.nc."),
]
UnitsOption = Annotated[UnitSystem, typer.Option("--units", case_sensitive=False, help="Units to show.")]


def overrides_from(settings: list[str] | None) -> dict[str, Any]:
    from mesa_traffic.scenario.files import parse_setting

    return dict(parse_setting(setting) for setting in settings or [])


def default_output(source: str) -> Path:
    """Named after the scenario's file, never its title, so that a scenario cannot choose where we write."""
    return Path("outputs") / f"{Path(source).stem}.nc"
