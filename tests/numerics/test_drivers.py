"""Noise, tables against density, default thresholds, and vehicles on their own."""

import numpy as np
import pytest
from roads import distance, freeway, run

from mesa_traffic import RoadModel

LAWS = ["idm-plus", "arz", "zhao-zhang", "first-order"]
INCIDENT = freeway(
    traffic={"initial_flow": "1200 veh/h"}, closure=[{"at": "3 km", "start": "1 min", "end": "3 min"}]
)


@pytest.mark.parametrize(
    ("scenario", "keys"),
    [
        *[(INCIDENT, {"driver.law": law, "driver.noise": "0.3 m/s^2"}) for law in LAWS],
        (INCIDENT, {"model": "micro", "driver.noise": "0.3 m/s^2"}),
        ("paper-test1", {"driver.noise": 0.05, "time.duration": 0.5}),
    ],
)
def test_the_seed_decides_the_noise(scenario, keys):
    first, again, other = (RoadModel(scenario, rng=seed, **keys).run() for seed in (1, 1, 2))
    assert first.identical(again)
    assert not np.array_equal(first.vehicle_speed, other.vehicle_speed) and distance(first, other) > 0


def test_without_noise_the_seed_does_nothing():
    assert RoadModel(INCIDENT, rng=1).run().equals(RoadModel(INCIDENT, rng=2).run())


def noisy_ring(law, step, **driver):
    scenario = freeway(
        "30 km", "60 s", model="micro", traffic={"initial_vehicles": 1000}, driver={"law": law, **driver}
    )
    return run(scenario, **{"road.ring": True, "time.step": step, "driver.noise": "0.2 m/s^2"})


@pytest.mark.parametrize("step", ["0.1 s", "0.02 s"])
def test_noise_has_the_stated_strength_whatever_the_step(step):
    # Drivers who hardly heed the gap make an Ornstein-Uhlenbeck process, of variance sigma^2 tau / 2.
    ds = noisy_ring("zhao-zhang", step, sensitivity="0.05 1/s", relaxation_time="1 s")
    assert float(ds.vehicle_speed[1000:].std()) == pytest.approx(0.2 * np.sqrt(1 / 2), rel=0.08)
    # A first-order driver's gap is one too, of variance (sigma x 1 s)^2 / v'(gap).
    x = np.sort(noisy_ring("first-order", step).vehicle_x.values.reshape(-1, 1000))
    assert np.diff(x[3:]).std() == pytest.approx(0.2 / np.sqrt(30 * 7.5 / 30**2), rel=0.08)


@pytest.mark.parametrize(("vehicles", "tau"), [(20, 2), (60, 5), (100, 8)])
def test_the_relaxation_time_follows_its_table(vehicles, tau):
    table = [{"density": "30 veh/km", "value": "2 s"}, {"density": "90 veh/km", "value": "8 s"}]
    traffic = {"initial_vehicles": vehicles, "initial_speed": "0 m/s"}
    scenario = freeway("1 km", "4 s", model="micro", traffic=traffic, road={"ring": True})
    ds = run(scenario, **{"driver.law": "arz", "driver.relaxation_time": table, "time.step": "0.01 s"})
    expected = 30 * (1 - vehicles * 0.0075) * (1 - np.exp(-4 / tau))
    np.testing.assert_allclose(ds.vehicle_speed[-vehicles:], expected, rtol=2e-3)


@pytest.mark.parametrize("scheme", ["consistent", "published"])
def test_theta_follows_its_table(scheme):
    def with_theta(theta):
        return run(
            "paper-test1", **{"coupling.scheme": scheme, "coupling.theta": theta, "time.duration": 0.5}
        )

    def step_down(at):
        return with_theta([{"density": at, "value": 1}, {"density": at + 0.01, "value": 0}])

    lwr, vehicles = with_theta(1), with_theta(0)
    assert distance(step_down(0.9), lwr) < 1e-9 and distance(step_down(0.01), vehicles) < 1e-9
    # The jump at 3 lies wholly below 0.45, and the one at 11 does not.
    between = np.abs(step_down(0.45).density - lwr.density)
    assert between.sel(x=slice(0, 4.5)).max() < 1e-12 and between.sel(x=slice(9, 13)).max() > 1e-3


@pytest.mark.parametrize(("length", "speed"), [(1, 1), (1000, 1), (1, 40), (0.01, 0.2)])
def test_default_thresholds_scale_with_the_scenario(length, speed):
    def scaled(length, speed, model="multiscale"):
        pieces = [{"to": 10 * length, "value": 0.8}, {"to": 20 * length, "value": 0.1}]
        return run(
            {
                "units": "dimensionless",
                "model": model,
                "road": {"length": 20 * length},
                "time": {"duration": 3 * length / speed, "record_every": 0.1 * length / speed},
                "traffic": {"free_speed": speed, "initial_density": pieces},
            }
        )

    ds, complete = scaled(length, speed), scaled(length, speed, "complete")
    np.testing.assert_allclose(ds.density, scaled(1, 1).density, atol=1e-6)
    assert distance(ds, complete) < 0.2 * distance(scaled(length, speed, "lwr"), complete)
    assert ds.vehicle_steps < 0.35 * complete.vehicle_steps


def test_vehicles_alone_start_where_they_are_put_and_ignore_the_cells():
    traffic = {"initial_positions": ["200 m", "10 m", "50 m"], "initial_speed": "10 m/s"}
    scenario = freeway(duration="1 min", model="micro", traffic=traffic, time={"step": "0.25 s"})
    coarse, fine = run(scenario), run(scenario, **{"road.cell_length": "20 m"})
    assert coarse.vehicle_x[:3].values.tolist() == [200, 50, 10] and (coarse.vehicle_speed[:3] == 10).all()
    np.testing.assert_array_equal(coarse.vehicle_x, fine.vehicle_x)
    assert run(scenario, model="arz").speed[0, 0] == 10
