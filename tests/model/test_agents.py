import copy
import gc
import pickle
import weakref

import mesa
import numpy as np
import pytest
import xarray as xr
from roads import freeway

from mesa_traffic import InputError, RoadModel, Vehicle

JAM = freeway(
    traffic={"initial_flow": "1200 veh/h"},
    driver={"noise": "0.05 m/s^2"},
    closure=[{"at": "4 km", "start": "30 s", "end": "90 s"}],
)


def jammed():
    model = RoadModel(JAM, rng=1)
    model.run(until=80)
    return model


def test_the_agents_are_the_active_vehicles_after_every_step():
    model, seen = RoadModel(JAM, rng=1, **{"time.record_every": "2 s"}), {}
    while model.running:
        model.step()
        seen[model.clock] = {
            car.unique_id: (car.position, car.speed, car.age, car.is_leader) for car in model.agents
        }
    rows = model.run().drop_dims([d for d in model.run().dims if d != "obs"]).to_dataframe()
    assert len(rows) == sum(map(len, seen.values())) > 1000
    for row in rows.itertuples():
        expected = (row.vehicle_x, row.vehicle_speed, row.vehicle_age, row.vehicle_is_leader)
        assert seen[row.vehicle_time][row.vehicle_id] == expected


def test_mesa_can_select_and_aggregate_them():
    model = jammed()
    standing = model.agents.select(lambda car: car.speed < 0.1)
    assert 5 < len(standing) < len(model.agents)
    assert 3800 < standing.agg("position", np.mean) < 4000
    assert model.agent_types == [Vehicle] and len(model.agents_by_type[Vehicle]) == len(model.agents)
    assert all(isinstance(car, mesa.Agent) for car in model.agents)


def test_a_users_collector_reads_them():
    model = jammed()
    collector = mesa.DataCollector(
        {"cars": lambda m: len(m.agents)}, {"speed": "speed", "x": lambda a: a.position}
    )
    for _ in range(3):
        model.step()
        collector.collect(model)
    assert len(collector.get_agent_vars_dataframe()) == collector.get_model_vars_dataframe().cars.sum() > 0


def test_a_handle_follows_its_own_vehicle_and_no_other():
    model = jammed()
    last = {car: car.position for car in model.agents}
    while model.running:
        model.step()
        for car, before in list(last.items()):
            if car.is_active:
                assert 0 <= car.position - before <= 30 * model.config.time.step + 1e-9
                last[car] = car.position
            else:
                with pytest.raises(LookupError, match="no longer active"):
                    _ = car.position
                assert car not in model.agents
                del last[car]
    assert not last


def test_a_users_own_agents_stay_in_the_set():
    model = jammed()
    observer = mesa.Agent(model)
    model.run()
    assert observer in model.agents


@pytest.mark.parametrize("scheme", ["consistent", "published"])
@pytest.mark.filterwarnings("ignore:Density left the range")
def test_stepping_and_running_agree(scheme):
    settings = {"coupling.scheme": scheme, "time.duration": "205 s", "coupling.theta": 0.5}
    stepped, paused = RoadModel(JAM, rng=1, **settings), RoadModel(JAM, rng=1, **settings)
    stepped.run_model()
    assert float(paused.run(until="43 s").time[-1]) == paused.clock >= 43
    ran = RoadModel(JAM, rng=1, **settings).run()
    xr.testing.assert_identical(stepped.run(), ran)
    xr.testing.assert_identical(paused.run(), ran)
    assert stepped.steps == paused.steps and float(ran.time[-1]) == 205


def test_run_calls_a_subclass_step_every_time():
    class Counting(RoadModel):
        calls = 0

        def step(self):
            super().step()
            self.calls += 1

    model = Counting(JAM)
    model.run()
    assert model.calls == model.steps == 180


def test_the_dataset_comes_from_the_collector():
    model = jammed()
    assert isinstance(model.datacollector, mesa.DataCollector)
    table = model.datacollector.get_model_vars_dataframe()
    assert table.time.tolist() == list(range(0, 90, 10))
    np.testing.assert_array_equal(np.stack(table.density), model.run(until=80).density)
    np.testing.assert_array_equal(table.density.iloc[-1], model.density)


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda model: pickle.loads(pickle.dumps(model))])
def test_a_copy_goes_on_by_itself(duplicate):
    model = jammed()
    assert len(model.agents)
    twin = duplicate(model)
    ended = twin.run()
    assert model.clock == 80
    xr.testing.assert_identical(model.run(), ended)


def test_a_finished_model_is_freed():
    model = jammed()
    assert len(model.agents)
    alive = weakref.ref(model)
    del model
    gc.collect()
    assert alive() is None


@pytest.mark.parametrize("seed", [-1, 1.5, "one", True])
def test_a_bad_seed_is_refused(seed):
    with pytest.raises(InputError, match="whole number"):
        RoadModel(JAM, rng=seed)
