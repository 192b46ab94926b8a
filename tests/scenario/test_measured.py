"""A road whose ends are driven by detectors."""

import numpy as np
import pytest
from roads import CAPACITY, freeway, on_road, run

from mesa_traffic import InputError, RoadModel

WAVE = 7.5 / 1.5


def road(tmp_path, readings, stations=(0, 3000), **tables):
    """``readings(time, position)`` gives a flow in veh/h and a speed in km/h, or empty cells."""
    rows = [(t, x, *readings(t, x)) for t in range(15, 1800, 30) for x in stations]
    path = tmp_path / "loops.csv"
    path.write_text(
        "\n".join(["time_s,position_m,flow_veh_h,speed_km_h", *(",".join(map(str, r)) for r in rows)])
    )
    return freeway("3 km", "30 min", data={"detectors": path}, **tables)


@pytest.mark.parametrize("model", ["lwr", "multiscale"])
def test_free_flow_enters_as_measured_across_missing_readings(tmp_path, model):
    ds = run(road(tmp_path, lambda t, x: ("", "") if 600 < t < 900 else (1200, 108)), model=model)
    assert float(ds.entered[-1]) == pytest.approx(600)
    np.testing.assert_allclose(ds.flow, 1200 / 3600, rtol=1e-6)


@pytest.mark.parametrize("model", ["lwr", "multiscale"])
def test_a_jam_measured_downstream_travels_up_at_the_shock_speed(tmp_path, model):
    speed = 2.5
    jammed = 1 / (7.5 + 1.5 * speed)

    def readings(time, position):
        return (3600 * jammed * speed, 3.6 * speed) if position and time > 300 else (1500, 108)

    ds = run(road(tmp_path, readings), model=model)
    shock = (jammed * speed - 1500 / 3600) / (jammed - 1500 / 3600 / 30)
    late = ds.sel(time=900)
    assert float(late.x.where(late.speed < 15).min()) == pytest.approx(3000 + shock * 600, abs=150)
    assert float(late.speed.sel(x=slice(2500, None)).mean()) == pytest.approx(speed, rel=0.05)


def test_a_queue_over_the_upstream_station_is_fed_in_full(tmp_path):
    ds = run(road(tmp_path, lambda t, x: (300, 20) if x == 0 else (1900, 108)), model="lwr")
    assert float(ds.flow[-1, 0]) == pytest.approx(CAPACITY)
    assert (ds.waiting == 0).all()
    np.testing.assert_allclose(on_road(ds)[0] + ds.entered - ds.exited, on_road(ds), rtol=1e-9)


def test_an_empty_road_at_night_is_no_jam(tmp_path):
    ds = run(road(tmp_path, lambda t, x: (0, 0) if x and 300 < t < 600 else (120, 108)))
    assert float(ds.speed.min()) == 30


def test_stations_off_the_road_are_refused(tmp_path):
    with pytest.raises(InputError, match=r"off the road.*data\.origin"):
        RoadModel(road(tmp_path, lambda t, x: (1200, 100), stations=(50_000, 53_000)))


def test_the_waves_of_a_real_morning_travel_upstream(shared):
    ds = run(shared / "examples" / "i24.toml")
    near, far = (ds.speed.sel(x=x, method="nearest").sel(time=slice(1800, 9000)).values for x in (5950, 4950))
    lags = np.arange(1, 120)
    lag = 4 * lags[np.argmax([np.corrcoef(near[:-n], far[n:])[0, 1] for n in lags])]
    assert 15 < 3.6 * 1000 / lag < 25 and near.min() < 5


def test_an_initial_flow_beside_detectors_is_stored_so_that_it_runs_again(tmp_path):
    config = road(tmp_path, lambda t, x: (1200, 108), (0, 1500, 3000), traffic={"initial_flow": "600 veh/h"})
    ds = run(run(config, model="lwr").scenario)
    np.testing.assert_allclose(3600 * ds.flow[[0, -1], 5], [600, 1200], rtol=1e-6)


def test_a_ramp_that_the_scenario_has_is_not_counted_twice(tmp_path):
    ramp = [{"at": "700 m", "inflow": "400 veh/h"}]
    config = road(tmp_path, lambda t, x: (1400 if x else 1000, 108), (0, 1500, 3000), on_ramp=ramp)
    flows = run(config, model="lwr").flow[-1].sel(x=[350, 1050, 2050])
    np.testing.assert_allclose(3600 * flows, [1000, 1400, 1400], rtol=1e-6)
