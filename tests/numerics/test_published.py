import json
from pathlib import Path

import numpy as np
import pytest

from mesa_traffic import RoadModel, SimulationError

REFERENCE = Path(__file__).parent / "reference"
OPEN_ROAD = REFERENCE / "open-road.toml"
pytestmark = pytest.mark.filterwarnings("ignore:Density left the range")


@pytest.mark.parametrize("name", ["open-road", "ring-blend", "zhao-zhang"])
def test_it_gives_the_answers_of_an_independent_implementation(name):
    expected = json.loads((REFERENCE / f"{name}.json").read_text())
    model, agents = RoadModel(REFERENCE / f"{name}.toml"), []
    while model.running:
        model.step()
        agents.append(len(model.agents))
    assert agents == expected["agents_after_each_step"]
    np.testing.assert_allclose(model.density, expected["final_density"], rtol=0, atol=1e-8)
    positions = sorted(model.agents.get("position"))
    np.testing.assert_allclose(positions, expected["final_positions"], rtol=0, atol=1e-8)


@pytest.mark.parametrize("name", ["open-road", "ring-blend", "zhao-zhang"])
def test_theta_one_is_lwr(name):
    blended = RoadModel(REFERENCE / f"{name}.toml", **{"coupling.theta": 1}).run()
    lwr = RoadModel(REFERENCE / f"{name}.toml", model="lwr").run()
    assert blended.vehicle_steps > 0
    np.testing.assert_allclose(blended.density, lwr.density, rtol=0, atol=1e-14)


def paper(initial, steps, step, relaxation_time, deactivate_below, active_steps):
    return {
        "units": "dimensionless",
        "road": {"length": 20, "cells": 100},
        "time": {"duration": steps * step, "step": step, "record_every": step},
        "traffic": {"initial_density": [{"to": to, "value": value} for to, value in initial]},
        "driver": {"law": "arz", "relaxation_time": relaxation_time},
        "coupling": {
            "scheme": "published",
            "vehicles_per_cell": 30,
            "activate_above": 0.1,
            "deactivate_below": deactivate_below,
            "min_active_time": active_steps * step,
        },
    }


def test_density_above_jam_is_warned_of_once():
    with pytest.warns(RuntimeWarning, match="Density left the range") as caught:
        ds = RoadModel(paper([(10, 0.8), (20, 0)], 600, 0.005, 3, 0.5, 15)).run()
    assert len(caught) == 1
    assert float(ds.density.max()) == pytest.approx(1.181, abs=1e-3)


def test_divergence_stops_the_run_and_keeps_its_records():
    model = RoadModel(paper([(5, 0.37), (7, 0.54), (20, 0.37)], 1200, 0.01, 0.1, 0.2, 30))
    with pytest.raises(SimulationError, match=r"diverged.*consistent") as stop:
        model.run()
    kept = stop.value.dataset
    assert kept.complete == 0 and 200 < kept.sizes["time"] < 400
    assert np.isfinite(kept.density).all() and not model.running
    with pytest.raises(SimulationError):
        model.step()


def test_with_complete_information_the_front_vehicle_keeps_the_free_speed():
    platoon = [{"to": 1, "value": 0}, {"to": 3, "value": 0.5}, {"to": 8, "value": 0}]
    ds = RoadModel(OPEN_ROAD, model="complete", **{"traffic.initial_density": platoon}).run()
    assert (ds.active.sum("x")[1:] == 100).all()
    leaders = ds.vehicle_is_leader.values
    assert leaders.sum() == ds.sizes["time"] - 1
    assert (ds.vehicle_speed.values[leaders] == 1).all()


def test_nothing_passes_a_closure():
    ds = RoadModel(OPEN_ROAD, closure=[{"at": 4.4}]).run()
    beyond = (ds.density * ds.cell_length).sel(x=slice(4.4, None)).sum("x") + ds.exited
    np.testing.assert_allclose(beyond, 0.581 * 3.6, rtol=1e-12)
    positions = ds[["vehicle_id", "vehicle_x"]].to_dataframe().groupby("vehicle_id").vehicle_x
    assert not ((positions.min() < 4.4) & (positions.max() >= 4.4)).any()
