"""The jobs on mesa-traffic, with default settings."""

from typing import Any

import job
from job import Figures, cpu_time


def incident_keys(km: int) -> dict[str, str]:
    return {
        "road.length": f"{km} km",
        "closure.at": f"{job.CLOSED_AT * km:g} km",
        "driver.time_gap": f"{job.TIME_GAP} s",
    }


def incident(km: int, hours: int = 1, model: str = "multiscale", runs: int = 1) -> Figures:
    times = {"time.duration": f"{hours} h", "time.record_every": f"{hours} h"}
    return _timed("incident", {**incident_keys(km), **times, "model": model}, runs)


def congested(km: int) -> Figures:
    """A ring of dense traffic with a jam in every kilometre, on which no vehicle is ever removed."""
    pieces = [
        {"to": f"{half / 2} km", "value": f"{(50, 110)[half % 2]} veh/km"} for half in range(1, 2 * km + 1)
    ]
    scenario = {
        "road": {"length": f"{km} km", "cell_length": "100 m", "ring": True},
        "time": {"duration": "1 h", "record_every": "1 h"},
        "traffic": {"free_speed": "30 m/s", "jam_spacing": "7.5 m", "initial_density": pieces},
        "driver": {"time_gap": f"{job.TIME_GAP} s"},
        "coupling": {"activate_all_at_start": True, "min_active_time": "1 h"},
    }
    return _timed(scenario, {})


def riemann(cells: int) -> Figures:
    steps, step = job.CELL_UPDATES // cells, job.COURANT * 2 / cells
    jump = [{"to": 1, "value": job.LEFT}, {"to": 2, "value": job.RIGHT}]
    scenario = {
        "units": "dimensionless",
        "model": "lwr",
        "road": {"length": 2, "cells": cells},
        "time": {"duration": steps * step, "step": step, "record_every": steps * step},
        "traffic": {"free_speed": 1, "jam_density": 1, "diagram": "greenshields", "initial_density": jump},
    }
    from mesa_traffic import RoadModel

    figures, engine = _timed(scenario, {}), RoadModel(scenario, rng=1)._engine
    return figures | {"steps_alone": cpu_time(lambda: engine.advance(steps))}  # what PyClaw is timed for


def _timed(scenario: Any, keys: dict[str, str], runs: int = 1) -> Figures:
    """The mean time of `run`, with its last record and its Dataset. A first run loads the compiled code."""
    from mesa_traffic import RoadModel

    RoadModel(scenario, rng=1, **keys).run()
    cpu = 0.0
    for _ in range(runs):
        model = RoadModel(scenario, rng=1, **keys)
        cpu += cpu_time(model.run)
    ds = model.run()
    return {
        "cpu": cpu / runs,
        "vehicles": float((ds.density * ds.cell_length)[-1].sum()),
        "agents": ds.vehicle_steps / model.steps,
        "updates": ds.vehicle_steps * model.config.timing.substeps,
    }
