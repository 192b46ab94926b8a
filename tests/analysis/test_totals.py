"""Delay, distance, time and queues."""

import math

import numpy as np
import pytest
import xarray as xr
from roads import CAPACITY, freeway, steady

from mesa_traffic import InputError

DEMAND = 1000 / 3600


@pytest.mark.parametrize("model", ["lwr", "complete", "micro", "arz"])
def test_free_flow_has_its_distance_and_time_and_no_delay(result, model):
    traffic = result(freeway("6 km", "30 min", road={"lanes": 2}, traffic=steady(2400)), model=model).traffic
    assert traffic.vehicle_km() == pytest.approx(1200 * 6)
    assert traffic.vehicle_hours() == pytest.approx(1200 * 200 / 3600)
    figures = traffic.summary()
    assert figures["total_delay"] == pytest.approx(0, abs=1e-3)
    assert figures["longest_queue"] == figures["clearing_time"] == figures["unserved_demand"] == 0


def test_waiting_at_the_entry_and_on_a_ramp_is_delay(result):
    ramp = [{"at": "1 km", "inflow": "720 veh/h", "metering_rate": "0 veh/h"}]
    figures = result(freeway(traffic={"inflow": "2500 veh/h"}, on_ramp=ramp), model="lwr").traffic.summary()
    excess = 2500 / 3600 - CAPACITY + 0.2
    assert figures["total_delay"] == pytest.approx(excess * 600**2 / 2, rel=1e-3)
    assert figures["unserved_demand"] == figures["most_waiting"] == pytest.approx(excess * 600)
    assert math.isnan(figures["clearing_time"])


def test_a_closures_queue_grows_and_clears_as_its_shocks_say(result, closure):
    traffic = result(closure, model="lwr", **{"road.cell_length": "5 m"}).traffic
    growth = DEMAND / (1 / 7.5 - DEMAND / 30)
    assert float(traffic.queue_length().sel(time=500)) == pytest.approx(growth * 200, abs=10)
    assert float(traffic.queue_length(below="5 km/h").sel(time=500)) == pytest.approx(growth * 200, abs=10)
    figures = traffic.summary()
    assert figures["longest_queue"] == pytest.approx(growth * 300, rel=0.02)
    assert figures["longest_queue_time"] == pytest.approx(600, abs=10)
    assert figures["clearing_time"] == pytest.approx(300 + 300 * 5 / (5 - growth), rel=0.04)


def test_periods_and_stretches_add_up_to_the_whole(result, closure):
    ds = result(closure)
    for parts in (
        [ds.sel(time=slice(0, 500)), ds.sel(time=slice(500, None))],
        [ds.sel(x=slice(0, 4500)), ds.sel(x=slice(4500, None))],
    ):
        for figure in ("total_delay", "vehicle_km", "vehicle_hours"):
            whole = getattr(ds.traffic, figure)()
            assert sum(getattr(part.traffic, figure)() for part in parts) == pytest.approx(whole, rel=0.01)


def test_the_fundamental_diagram_of_an_lwr_run_is_its_triangle(result, closure):
    ds = result(closure, model="lwr", **{"road.lanes": 2})
    states = ds.traffic.fundamental_diagram()
    np.testing.assert_allclose(
        states.flow, np.minimum(30 * states.density, 5 * (1 / 7.5 - states.density)), atol=1e-6
    )
    assert float(states.density.max()) == pytest.approx(1 / 7.5) and not states.active.any()
    whole = ds.traffic.fundamental_diagram(records=ds.sizes["time"], cells=ds.sizes["x"])
    assert whole.speed.item() == pytest.approx(
        ds.traffic.vehicle_km() / ds.traffic.vehicle_hours() / 3.6, rel=0.01
    )


def test_drivers_scatter_below_the_triangle(result, closure):
    states = result(closure).traffic.fundamental_diagram()
    shortfall = np.minimum(30 * states.density, 5 * (1 / 7.5 - states.density)) - states.flow
    assert abs(shortfall.sel(x=slice(0, 3000))).max() < 1e-6 and shortfall.where(states.active).max() > 0.05


@pytest.mark.parametrize(
    ("call", "named"),
    [
        (lambda ds: ds.traffic.travel_time("7 km"), "off the road"),
        (lambda ds: ds.traffic.travel_time("2 km", "1 km"), "further along"),
        (lambda ds: ds.traffic.travel_time("2 min"), r"travel_time\(start\)"),
        (lambda ds: ds.traffic.travel_time(departures=["soon"]), "departures"),
        (lambda ds: ds.traffic.queue_length(below="3 km"), "below"),
        (lambda ds: ds.traffic.trajectories([10**9]), "no agent"),
        (lambda ds: ds.traffic.trajectories([1], departures=[0]), "either"),
        (lambda ds: ds.traffic.fundamental_diagram(cells=0), "cells"),
        (lambda ds: ds.traffic.plot("imperial"), "metric"),
        (lambda ds: ds.traffic.plot_queues(against=ds), "by name"),
        (lambda ds: ds.traffic.detector_table(), "no detectors"),
        (lambda ds: ds.isel(time=0).traffic, "slices"),
        (lambda ds: xr.Dataset().traffic, "lacks time"),
    ],
)
def test_a_question_without_an_answer_is_refused_by_name(result, call, named):
    with pytest.raises(InputError, match=named):
        call(result(freeway(duration="1 min")))


@pytest.mark.parametrize("model", ["lwr", "multiscale"])
@pytest.mark.parametrize("step", ["1 s", "2.5 s"])
def test_a_road_that_fills_and_drains_in_free_flow_never_has_a_delay(result, model, step):
    inflow = [{"start": "0 s", "value": "1200 veh/h"}, {"start": "4 min", "value": "0 veh/h"}]
    ds = result(freeway(time={"step": step}, traffic={"inflow": inflow}), model=model)
    np.testing.assert_allclose(ds.total_delay, 0, atol=1e-6)
    assert ds.traffic.vehicle_km() == pytest.approx(80 * 5)
