import pytest
import xarray as xr
from roads import freeway, run, steady

from mesa_traffic.dataset.writing import ResultWriter


@pytest.fixture(scope="module", params=["in memory", "reopened"])
def result(request, tmp_path_factory):
    """Runs a scenario, and gives its result as `RoadModel.run` returns it or as xarray opens its file."""
    opened = []

    def make(config, **overrides):
        ds = run(config, **overrides)
        if request.param == "in memory":
            return ds
        with ResultWriter(tmp_path_factory.mktemp("result") / "run.nc") as writer:
            writer.append(ds)
        opened.append(xr.open_dataset(writer.path))
        return opened[-1]

    yield make
    for ds in opened:
        ds.close()


@pytest.fixture(scope="session")
def closure():
    """1,000 veh/h on 6 km of one lane, which is shut at 5 km from 300 to 600 s."""
    shut = [{"at": "5 km", "start": "300 s", "end": "600 s"}]
    detectors = [{"at": "4.8 km"}, {"at": "5 km", "every": "30 s"}]
    return freeway("6 km", "25 min", traffic=steady(1000), closure=shut, detector=detectors)
