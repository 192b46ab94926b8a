import math

import numba
import numpy as np
import pytest
from roads import freeway, run

from mesa_traffic import InputError, RoadModel

INCIDENT = freeway(
    duration="5 min",
    traffic={"initial_flow": "1200 veh/h"},
    closure=[{"at": "3 km", "start": "1 min", "end": "2 min"}],
)
RATE = 1.0


def wanted_speed(gap):
    return max(0.0, min(30.0, (gap - 7.5) / 1.5))


def with_helper(gap, speed, speed_ahead):
    return RATE * (wanted_speed(gap) - speed)


def built_in(relaxation_time):
    return run(INCIDENT, **{"driver.law": "zhao-zhang", "driver.relaxation_time": relaxation_time})


def assert_same_traffic(one, other):
    # The diagram of a user's law is a table, which rounds off the corner at capacity.
    assert np.abs(one.density - other.density).sum() < 2e-3 * other.density.sum()


def test_a_law_may_call_helpers_and_sees_changed_globals(monkeypatch):
    slow = run(INCIDENT, **{"driver.law": with_helper})
    assert_same_traffic(slow, built_in("1 s"))
    monkeypatch.setitem(globals(), "RATE", 0.25)
    assert_same_traffic(run(INCIDENT, **{"driver.law": with_helper}), built_in("4 s"))
    with pytest.raises(AssertionError):
        assert_same_traffic(slow, built_in("4 s"))


def test_a_compiled_law_takes_its_parameters_and_the_grids_diagram_by_name():
    @numba.njit
    def own(gap, speed, speed_ahead, equilibrium_speed, relaxation_time, pull=1.0):
        return pull * (speed_ahead - speed) / gap + (equilibrium_speed - speed) / relaxation_time

    ours = run(INCIDENT, **{"driver.law": "arz", "driver.reference_speed": "20 m/s"})
    theirs = run(INCIDENT, **{"driver.law": own, "driver.pull": "72 km/h", "driver.relaxation_time": "5 s"})
    np.testing.assert_allclose(theirs.density, ours.density, atol=1e-9)


def test_a_diagram_may_divide_by_the_density():
    def newell(density, free_speed, steepness=0.3):
        return free_speed * (1 - math.exp(-steepness * (1 / density - 1)))

    ds = run(freeway(traffic={"inflow": "4000 veh/h", "diagram": newell}, model="lwr"))
    capacity = max(r * newell(r, 30) / 7.5 for r in np.linspace(0.01, 1, 10_000))
    assert (ds.speed[0] == 30).all()
    assert float(ds.entered[-1]) == pytest.approx(600 * capacity, rel=1e-6)


def test_a_law_without_steady_states_uses_the_named_diagram():
    keys = {"driver.law": lambda gap, speed, speed_ahead: 30 * (speed_ahead - speed) / gap}
    with pytest.raises(InputError, match=r"set traffic\.diagram"):
        RoadModel(INCIDENT, **keys)
    theirs = run(INCIDENT, **keys, **{"traffic.diagram": "greenshields"})
    ours = run(INCIDENT, **{"driver.law": "arz", "driver.relaxation_time": "1e15 s"})
    np.testing.assert_allclose(theirs.density, ours.density, atol=1e-9)


@pytest.mark.parametrize(
    ("key", "function", "message"),
    [
        ("driver.law", lambda gap, speed: 0, "write a plain function"),
        ("driver.law", lambda gap, speed, ahead: None, "return the acceleration"),
        ("driver.law", lambda gap, speed, ahead, k: k, r"driver\.k: is missing"),
        ("driver.law", lambda gap, speed, ahead, noise=1: 0, "name noise is taken"),
        ("driver.law", lambda gap, speed, ahead: np.random.default_rng().random(), r"driver\.noise"),
        ("driver.law", lambda gap, speed, ahead: np.clip(gap - 7.5, 0, 30) - speed, "cannot compile"),
        ("traffic.diagram", lambda density: 40 * (1 - density), "above the free speed"),
        ("traffic.diagram", lambda density: 30 * math.exp(-density), "to zero at r = 1"),
        ("traffic.diagram", lambda density, equilibrium_speed: 1, "is taken"),
    ],
)
def test_a_faulty_function_gets_a_message(key, function, message):
    with pytest.raises(InputError, match=message):
        RoadModel(INCIDENT, **{key: function})


def test_an_own_law_runs_under_the_published_scheme():
    def own(gap, speed, speed_ahead, equilibrium_speed, relaxation_time):
        return (speed_ahead - speed) / gap + (equilibrium_speed - speed) / relaxation_time

    theirs, ours = (run("paper-test1", **{"driver.law": law, "time.duration": 1}) for law in (own, "arz"))
    assert theirs.vehicle_steps == ours.vehicle_steps > 0
    np.testing.assert_allclose(theirs.density, ours.density, atol=1e-9)


@pytest.mark.parametrize("scheme", ["consistent", "published"])
def test_a_table_of_relaxation_times_is_the_law_that_it_describes(scheme):
    def own(gap, speed, speed_ahead, equilibrium_speed, jam_spacing):
        return (speed_ahead - speed) / gap + (equilibrium_speed - speed) / (0.5 - 0.4 * jam_spacing / gap)

    def with_driver(key, value):
        keys = {"coupling.scheme": scheme, "time.duration": 0.2, "time.step": 0.001}
        return run("paper-test1", **keys, **{f"driver.{key}": value})

    table = with_driver("relaxation_time", [{"density": 0, "value": 0.5}, {"density": 1, "value": 0.1}])
    np.testing.assert_allclose(table.vehicle_speed, with_driver("law", own).vehicle_speed, atol=1e-9)
    assert abs(table.speed - with_driver("relaxation_time", 0.5).speed).max() > 1e-3
