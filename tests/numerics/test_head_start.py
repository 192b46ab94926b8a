"""On a long LWR road, `run` takes bare stretches many steps ahead. Single steps never do."""

import numpy as np
import pytest
import xarray as xr
from roads import freeway

from mesa_traffic import RoadModel
from mesa_traffic.numerics.head_start import SHORTEST_STRETCH

# In cells of 10 m, so that the stretches between these places are long enough.
FEATURES = {
    "bare": {},
    "ring": {"road": {"ring": True}, "closure": [{"at": "0 km", "start": "20 s", "end": "70 s"}]},
    "barriers and detectors": {
        "closure": [{"at": "45 km", "start": "20 s", "end": "70 s"}],
        "signal": [{"at": "90 km", "cycle": "30 s", "green": "10 s"}],
        "detector": [{"at": at, "every": "7 s"} for at in ("0 km", "45.02 km", "140.005 km", "200 km")],
    },
    "ramps and limits": {
        "on_ramp": [{"at": "50 km", "inflow": "900 veh/h"}],
        "off_ramp": [{"at": "100 km", "share": 0.2}],
        "section": [
            {"from": "50 km", "to": "100 km", "lanes": 2},
            {
                "from": "150 km",
                "to": "200 km",
                "speed_limit": [{"start": "0 s", "value": "80 km/h"}, {"start": "43 s", "value": "40 km/h"}],
            },
        ],
    },
    "slow vehicle": {"slow_vehicle": [{"at": "60 km", "speed": "5 m/s"}]},
}


def rough_road(features, record_every):
    """Every cell has a density of its own, so that no wrong flux can go unseen."""
    scenario = freeway("200 km", "2 min", model="lwr", **features)
    model = RoadModel(scenario, rng=1, **{"road.cell_length": "10 m", "time.record_every": record_every})
    density = model._engine.state.grid.density
    density[model._places.cells] = np.random.default_rng(1).random(len(model.x))
    model._engine.advance(0)
    assert len(density) > 4 * SHORTEST_STRETCH
    return model


@pytest.mark.parametrize("record_every", ["3 s", "1 min"])
@pytest.mark.parametrize("features", FEATURES.values(), ids=FEATURES)
def test_a_head_start_changes_no_digit(features, record_every):
    leaping, stepping = (rough_road(features, record_every) for _ in range(2))
    leaping.run(until=60)
    while stepping.clock < 60:
        stepping.step()
    for model in (leaping, stepping):
        model.close("170 km")
        model.set_speed_limit("90 km/h")
    while stepping.running:
        stepping.step()
    xr.testing.assert_identical(leaping.run(), stepping.run())
    ahead, plain = (model._engine.state.grid for model in (leaping, stepping))
    for name in ("flux", "count", "speed"):
        np.testing.assert_array_equal(getattr(ahead, name), getattr(plain, name))
    assert (ahead.parts != plain.parts).any() != ("slow_vehicle" in features)  # there was one
