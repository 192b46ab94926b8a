"""Ramps, and waves that cross them."""

import numpy as np
import pytest
from roads import CAPACITY, assert_balanced, distance, freeway, hourly, run, steady

MODELS = ["lwr", "multiscale", "complete"]
TWO_LANES = 2 * CAPACITY * 3600


def merge(main, ramp, **keys):
    on_ramp = [{"at": "3 km", "inflow": f"{ramp} veh/h", **keys}]
    return freeway("4 km", "15 min", road={"lanes": 2}, traffic={"inflow": f"{main} veh/h"}, on_ramp=on_ramp)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize(
    ("main", "ramp", "keys", "admitted"),
    [
        (2000, 1000, {}, 1000),
        (4000, 1800, {}, TWO_LANES / 4),
        (4000, 1800, {"priority": 0.4}, 0.4 * TWO_LANES),
        (4000, 1800, {"priority": 1}, 1800),
        (3500, 1800, {"priority": 0}, TWO_LANES - 3500),
        (2000, 1000, {"metering_rate": "400 veh/h"}, 400),
        (1000, 3000, {}, TWO_LANES / 2),
        (1000, 3000, {"capacity": "900 veh/h"}, 900),
    ],
)
def test_a_merge_shares_the_road_as_daganzo_says(main, ramp, keys, admitted, model):
    ds = run(merge(main, ramp, **keys), model=model)
    assert hourly(ds.on_ramp_entered[:, 0], 420, 900) == pytest.approx(admitted, rel=0.02)
    assert hourly(ds.exited, 420, 900) == pytest.approx(min(main + admitted, TWO_LANES), rel=0.02)
    np.testing.assert_allclose(
        (ds.on_ramp_entered + ds.on_ramp_waiting)[:, 0], ds.time * ramp / 3600, atol=1e-8
    )


@pytest.mark.parametrize("model", MODELS)
def test_a_full_off_ramp_share_empties_the_road_beyond_it(model):
    ds = run(freeway(traffic={"inflow": "1800 veh/h"}, off_ramp=[{"at": "3 km", "share": 1}]), model=model)
    assert_balanced(ds)
    assert (ds.density.sel(x=slice(3000, None)) == 0).all()
    assert float(ds.off_ramp_exited[-1, 0]) == pytest.approx(0.5 * (600 - 100), abs=1)


@pytest.mark.parametrize("model", MODELS)
def test_an_on_ramp_into_a_standing_jam_waits(model):
    scenario = freeway(
        traffic={"initial_density": f"{1 / 7.5} veh/m"},
        on_ramp=[{"at": "3 km", "inflow": "900 veh/h", "priority": 1}],
        closure=[{"at": "5 km"}],
    )
    ds = run(scenario, model=model)
    assert_balanced(ds)
    np.testing.assert_allclose(ds.on_ramp_waiting[:, 0], ds.time / 4, atol=1e-6)
    np.testing.assert_allclose(ds.density, 1 / 7.5, rtol=1e-9)


@pytest.mark.parametrize("model", MODELS)
def test_an_empty_road_stays_empty_whatever_stands_along_it(model):
    ds = run("corridor", model=model, **{"traffic.inflow": "0 veh/h", "on_ramp.0.inflow": "0 veh/h"})
    assert not ds.density.any() and not ds.exited.any() and not ds.sizes["obs"]
    assert (ds.speed == ds.free_speed).all() and ds.traffic.total_delay() == 0


@pytest.mark.parametrize("model", MODELS)
def test_a_queue_past_an_exit_holds_up_those_who_would_leave(model):
    scenario = freeway(
        "4 km",
        "20 min",
        road={"lanes": 2},
        traffic={"inflow": "3600 veh/h"},
        off_ramp=[{"at": "3 km", "share": 0.2}],
        section=[{"from": "3.5 km", "to": "4 km", "lanes": 1}],
    )
    leaving = hourly(run(scenario, model=model).off_ramp_exited[:, 0], 720, 1200)
    assert leaving == pytest.approx(CAPACITY * 3600 * 0.2 / 0.8, rel=0.03)


JAM = freeway(
    "8 km", "30 min", traffic=steady(1600), closure=[{"at": "7 km", "start": "2 min", "end": "6 min"}]
)


def test_idle_ramps_change_little():
    ramps = {"off_ramp": [{"at": "6 km", "share": 0}], "on_ramp": [{"at": "5 km", "inflow": "0 veh/h"}]}
    lwr, plain, ramped = run(JAM, model="lwr"), run(JAM), run(JAM | ramps)
    assert distance(run(JAM | ramps, model="lwr"), lwr) < 1e-9
    # An agent starts each link at its equilibrium speed, which costs a start-up wave some of its shape.
    assert distance(ramped, plain) < distance(lwr, plain) / 2


@pytest.mark.parametrize("model", ["multiscale", "complete"])
@pytest.mark.parametrize(
    "feature",
    [
        {"off_ramp": [{"at": "6 km", "share": 0.1}]},
        {"on_ramp": [{"at": "6 km", "inflow": "150 veh/h"}]},
        {"section": [{"from": "0 km", "to": "6 km", "lanes": 2}], "traffic": JAM["traffic"] | steady(2000)},
        {"section": [{"from": "6 km", "to": "6.2 km", "lanes": 2}]},
        {"section": [{"from": "6 km", "to": "8 km", "speed_limit": "25 m/s"}]},
    ],
)
def test_a_jam_that_has_left_its_cause_crosses_each_kind_of_junction(feature, model):
    ds = run(JAM | feature, model=model)
    upstream = ds.sel(x=5750)
    stopped = upstream.time[upstream.speed < 1]
    assert stopped.size and stopped[0] > 360 and upstream.active.sel(time=stopped[0]) > 0
