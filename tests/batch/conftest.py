import pytest
from distributed import Client, LocalCluster


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="module")
def client():
    """Two workers inside the tests' own process, which start at once and can be watched."""
    options = {
        "host": "127.0.0.1",
        "protocol": "tcp",
        "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"},
    }
    with (
        LocalCluster(
            n_workers=2, threads_per_worker=1, processes=False, dashboard_address=None, **options
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture
def started(monkeypatch):
    """The seed of each run that those workers start."""
    from mesa_traffic.model import running

    seeds, original = [], running.final_figures

    def counting(model):
        seeds.append(model._recorder.seed)
        return original(model)

    monkeypatch.setattr(running, "final_figures", counting)
    return seeds
