"""A full closure, against kinematic wave theory and against the run with vehicles everywhere."""

import numpy as np
import pytest
from roads import distance, run

AT, START, END = 70_000, 600, 1200


@pytest.fixture(scope="module")
def runs():
    return {model: run("incident", model=model) for model in ("lwr", "multiscale", "complete")}


def test_few_vehicles_give_nearly_the_answer_of_all(runs):
    assert distance(runs["multiscale"], runs["complete"]) <= 0.2 * distance(runs["lwr"], runs["complete"])
    assert 0 < runs["multiscale"].vehicle_steps <= 0.08 * runs["complete"].vehicle_steps


@pytest.mark.parametrize("model", ["lwr", "multiscale", "complete", "micro"])
def test_nothing_passes_the_closure(model):
    ds = run("incident", model=model, **{"time.record_every": "2 s", "time.duration": "21 min"})
    passed = (ds.density * ds.cell_length).sel(x=slice(AT, None)).sum("x") + ds.exited
    assert np.ptp(passed.sel(time=slice(START, END)).values) < 1e-9
    assert passed[-1] > passed.sel(time=END) + 10
    seen = ds[["vehicle_id", "vehicle_time", "vehicle_x"]].to_dataframe()
    positions = seen[seen.vehicle_time.between(START, END)].groupby("vehicle_id").vehicle_x
    assert not ((positions.min() < AT) & (positions.max() >= AT)).any()


def test_three_lanes_behave_like_one(runs):
    flows = {f"traffic.{key}": "4500 veh/h" for key in ("inflow", "initial_flow")}
    wide = run("incident", **{"road.lanes": 3, **flows})
    np.testing.assert_allclose(wide.speed, runs["multiscale"].speed, rtol=0.02, atol=1e-6)


def queue_tail(ds):
    """How far upstream of the closure the density is over halfway from critical to jam, at T = 1 s."""
    return (AT - ds.x + ds.cell_length / 2).where(ds.density > 0.6 / 7.5).max("x").fillna(0)


def test_the_lwr_queue_is_as_long_as_theory_says():
    ds = run("incident", model="lwr", **{"driver.time_gap": "1 s"})
    assert float(queue_tail(ds).sel(time=END)) == pytest.approx(2093, abs=100)


def test_the_lwr_queue_reaches_back_as_far_as_theory_says_on_fine_cells():
    short = {"driver.time_gap": "1 s", "road.length": "71 km", "time.duration": "30 min"}
    errors = [
        3913 - float(queue_tail(run("incident", model="lwr", **short, **{"road.cell_length": cell})).max())
        for cell in ("100 m", "25 m", "5 m")
    ]
    # The start-up wave is a contact, which a first-order scheme smears like the square root of the cell.
    assert errors[0] > errors[1] > errors[2] > 0
    assert errors[2] < 1.3 * errors[0] * (5 / 100) ** 0.5 and errors[2] < 100


def test_speeds_that_decay_in_a_standing_queue_reach_zero():
    """On the way there lie the denormal numbers, with which many processors are very slow."""
    speed = run("incident", **{"driver.law": "zhao-zhang", "closure.end": "55 min"}).vehicle_speed.values
    assert (speed == 0).any() and speed[speed > 0].min() >= np.finfo(float).smallest_normal
