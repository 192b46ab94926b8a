"""Control between steps."""

import numpy as np
import pytest
from roads import agent_rows, assert_balanced, distance, freeway, hourly, run, steady

from mesa_traffic import InputError, RoadModel

MODELS = ["lwr", "multiscale", "complete"]
SECTION, RAMP = {"from": "1 km", "to": "2 km"}, {"at": "3 km", "inflow": "900 veh/h"}
ROAD = freeway(road={"lanes": 2}, traffic=steady(2400), section=[SECTION], on_ramp=[RAMP])


def schedule(during, otherwise):
    return [
        {"start": f"{t} s", "value": value} for t, value in ((0, otherwise), (100, during), (300, otherwise))
    ]


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize(
    ("order", "take_back", "planned"),
    [
        (
            lambda road: road.set_speed_limit("36 km/h", section=0),
            lambda road: road.set_speed_limit(None, section=0),
            {"section.0.speed_limit": schedule("10 m/s", "30 m/s")},
        ),
        (
            lambda road: road.set_metering_rate(0.1),
            lambda road: road.set_metering_rate(None),
            {"on_ramp.0.metering_rate": schedule("360 veh/h", "9000 veh/h")},
        ),
        (
            lambda road: road.close("4 km", lanes=1),
            lambda road: road.reopen("4 km"),
            {"closure": [{"at": "4 km", "start": "100 s", "end": "300 s", "lanes": 1}]},
        ),
    ],
)
def test_an_order_does_what_the_same_plan_does_and_is_stored(order, take_back, planned, model):
    road = RoadModel(ROAD, rng=1, model=model)
    road.run(until=100)
    order(road)
    road.run(until=300)
    take_back(road)
    ds, plan = road.run(), run(ROAD, model=model, **planned)
    assert_balanced(ds)
    assert plan.traffic.total_delay() > 1000
    assert ds.traffic.total_delay() == pytest.approx(plan.traffic.total_delay(), rel=0.01)
    assert distance(run(ds.scenario), ds) == 0


@pytest.mark.parametrize("model", [*MODELS, "micro"])
def test_a_limit_without_a_section_holds_on_the_whole_road(model):
    road = RoadModel(freeway(traffic=steady(900)), model=model)
    road.set_speed_limit("72 km/h")
    np.testing.assert_allclose(road.run().speed[-1], 20, rtol=1e-3)


@pytest.mark.parametrize("model", [*MODELS, "micro", "arz"])
def test_a_sudden_closure_lets_nothing_by_for_its_duration(model):
    road = RoadModel(freeway(traffic=steady(1200)), model=model)
    road.run(until="1 min")
    road.close("5 km", duration="2 min")
    ds = road.run()
    assert_balanced(ds)
    assert hourly(ds.exited, 60, 180) == 0 and hourly(ds.exited, 200, 260) > 1200


@pytest.mark.parametrize("model", ["multiscale", "complete"])
def test_an_agent_holds_its_order_and_the_traffic_queues_behind_it(model):
    road = RoadModel(freeway(traffic=steady(1200), coupling={"activate_all_at_start": True}), model=model)
    road.step()
    car = min(road.agents, key=lambda car: abs(car.position - 2000))
    road.set_vehicle_speed(car, "36 km/h", duration="2 min")
    road.run(until=110)
    assert car.speed == pytest.approx(10)
    behind = (road.x < car.position - 100) & (road.x > car.position - 300)
    np.testing.assert_allclose(road.density[behind], 1 / (7.5 + 1.5 * 10), rtol=0.15)
    assert agent_rows(road.run()).query(f"id == {car.unique_id}").speed.iloc[-1] > 28


@pytest.mark.parametrize(
    ("order", "named"),
    [
        (lambda road: road.set_speed_limit(0), r"set_speed_limit\(speed\).*close the road"),
        (lambda road: road.set_speed_limit("50 km"), r"set_speed_limit\(speed\)"),
        (lambda road: road.set_speed_limit(np.nan), r"set_speed_limit\(speed\)"),
        (lambda road: road.set_speed_limit(20, section=1), r"set_speed_limit\(section\).*has 1"),
        (lambda road: road.set_metering_rate(-1), r"set_metering_rate\(rate\)"),
        (lambda road: road.set_metering_rate(0.1, ramp=2), r"set_metering_rate\(ramp\)"),
        (lambda road: road.close("6 km"), r"close\(at\).*off the road"),
        (lambda road: road.close("2 km", lanes=3), r"close\(lanes\).*has 2"),
        (lambda road: road.set_vehicle_speed(7, 10), "not an active vehicle"),
    ],
)
def test_a_bad_order_is_refused_by_name_and_changes_nothing(order, named):
    road = RoadModel(ROAD, rng=1)
    with pytest.raises(InputError, match=named):
        order(road)
    assert road.run().identical(run(ROAD))


def test_numpy_numbers_will_do():
    road = RoadModel(ROAD)
    road.set_speed_limit(np.float32(10), section=np.int64(0))
    assert road.speed[15] == 10
