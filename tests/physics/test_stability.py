import math

import numpy as np
import pytest
from roads import run

from mesa_traffic import string_stability

VEHICLES, JAM = 30, 1 / 7.5
# Each has stable and unstable densities. The arz law's border is Vmax r = Vref + l / (2 tau r).
DRIVERS = {
    "arz": {"law": "arz", "reference_speed": "10 m/s", "relaxation_time": "2 s"},
    "zhao-zhang": {"law": "zhao-zhang", "sensitivity": "0.6 1/s", "relaxation_time": "1.2 s"},
    "idm-plus": {"law": "idm-plus", "acceleration": "1.2 m/s^2", "braking": "2.5 m/s^2", "time_gap": "1.5 s"},
}


def ring(density, driver, **traffic):
    return {
        "model": "micro",
        "road": {"length": f"{VEHICLES / density} m", "ring": True},
        "time": {"duration": "400 s", "record_every": "10 s"},
        "traffic": traffic,
        "driver": driver,
    }


def unevenness(density, driver, **keys):
    """The spread of the gaps at each record, after one vehicle is moved by a millimetre."""
    places = (np.arange(VEHICLES) + 0.5) / density
    places[3] += 1e-3
    ds = run(ring(density, driver, initial_positions=[f"{x!r} m" for x in places.tolist()]), **keys)
    x = np.sort(ds.vehicle_x.values.reshape(-1, VEHICLES))
    return np.diff(x, append=x[:, :1] + VEHICLES / density).std(axis=1)


def optimal_velocity(gap, speed, speed_ahead, rate=0.8):
    return rate * (12 * (math.tanh((gap - 25) / 15) + math.tanh(17.5 / 15)) - speed)


def unstable(driver, **keys):
    return string_stability(ring(0.05, driver), **keys).unstable


@pytest.mark.parametrize(
    ("driver", "density", "grows"),
    [
        (DRIVERS["arz"], 0.04, False),
        (DRIVERS["arz"], 0.09, True),
        (DRIVERS["arz"] | {"gamma": 1, "reference_speed": "40 m/s"}, 0.09, False),
        (DRIVERS["zhao-zhang"], 0.05, True),
        (DRIVERS["zhao-zhang"] | {"relaxation_time": "0.75 s"}, 0.05, False),
        (DRIVERS["idm-plus"], 0.04, True),
        (DRIVERS["idm-plus"], 0.128, False),
        (DRIVERS["idm-plus"] | {"acceleration": "1.6 m/s^2", "braking": "1.5 m/s^2"}, 0.08, False),
        ({"law": optimal_velocity}, 0.04, True),
        ({"law": optimal_velocity}, 0.02, False),
        ({"law": optimal_velocity}, 0.1, False),
        ({"law": "first-order"}, 0.08, False),
    ],
)
def test_disturbances_on_a_ring_grow_or_die_as_the_condition_says(driver, density, grows):
    assert any(low < density < high for low, high in unstable(driver)) == grows
    spread = unevenness(density, driver)
    assert spread[-1] > 3 * spread[2] if grows else spread[-1] < 0.7 * spread[2]


def test_the_growth_rate_is_the_one_seen_on_a_ring():
    driver = DRIVERS["zhao-zhang"]
    spread, theory = unevenness(0.05, driver, **{"time.step": "0.01 s"}), string_stability(ring(0.05, driver))
    expected = np.interp(0.05, theory.density, theory.growth_rate)
    assert np.log(spread[30] / spread[15]) / 150 == pytest.approx(expected, rel=0.1)


def test_the_borders_are_those_of_the_closed_forms():
    def close(low, high):
        return [pytest.approx((low, high), rel=1e-4)]

    assert unstable(DRIVERS["arz"]) == close(JAM * max(np.roots([30, -10, -7.5 / 4])), JAM)
    assert unstable(DRIVERS["arz"], model="arz") == close(JAM * 10 / 30, JAM)
    assert unstable(DRIVERS["arz"], model="lwr") == []
    assert unstable(DRIVERS["zhao-zhang"]) == close(1 / (7.5 + 30 / 0.6), JAM)
    # IDM+ is stable where s0 + V T <= a T (T + V / sqrt(a b)).
    speed = (1.2 * 1.5**2 - 2.5) / (1.5 - 1.2 * 1.5 / math.sqrt(1.2 * 2.5))
    assert unstable(DRIVERS["idm-plus"]) == close(1 / (7.5 + 30 * 1.5), 1 / (7.5 + speed * 1.5))
    reach = 15 * math.acosh(math.sqrt(12 / 15 / 0.4))  # where V' = rate / 2
    assert unstable({"law": optimal_velocity}) == close(1 / (25 + reach), 1 / (25 - reach))


def test_a_table_of_relaxation_times_moves_the_border():
    table = [{"density": "40 veh/km", "value": "0.5 s"}, {"density": "80 veh/km", "value": "1.5 s"}]
    ((low, _),) = unstable(DRIVERS["zhao-zhang"] | {"relaxation_time": table})
    assert low == pytest.approx(0.04 + 0.04 * (1 / (2 * 0.6) - 0.5), rel=1e-4)


@pytest.mark.parametrize(("density", "grows"), [(0.03, False), (0.08, True)])
def test_the_arz_equations_obey_their_own_condition(density, grows):
    bump = [{"to": "50 m", "value": f"{density * 1.001} veh/m"}, {"to": "1 km", "value": f"{density} veh/m"}]
    scenario = ring(0.03, DRIVERS["arz"], initial_density=bump) | {"model": "arz"}
    assert any(low < density < high for low, high in string_stability(scenario).unstable) == grows
    spread = run(scenario, **{"road.cells": 200}).density.std("x")
    assert spread[-1] > 3 * spread[0] if grows else spread[-1] < 0.5 * spread[0]
