"""Results and scenarios of every released format keep working.

`PYTHONPATH=tests python tests/dataset/test_stored_formats.py` stores a pair in the current format. Do that once,
when a format is released, and never replace a stored pair.
"""

from pathlib import Path

import numpy as np
import pytest
import tomli_w
import xarray as xr
from extremes import CORRIDOR
from typer.testing import CliRunner

from mesa_traffic import RoadModel
from mesa_traffic.cli.commands import app
from mesa_traffic.scenario.schema import FORMAT_VERSION

STORED = Path(__file__).parent / "stored"


def store(folder):
    scenario = folder / f"format-{FORMAT_VERSION}.toml"
    folder.mkdir(exist_ok=True)
    with scenario.open("xb") as file:
        tomli_w.dump(CORRIDOR, file)
    RoadModel(scenario, rng=1).run().to_netcdf(scenario.with_suffix(".nc"))
    return scenario.with_suffix(".nc")


@pytest.mark.parametrize("name", ["new", *sorted(path.name for path in STORED.glob("*.nc"))])
def test_a_result_opens_plots_and_runs_again(name, tmp_path):
    path = store(tmp_path) if name == "new" else STORED / name
    old = xr.load_dataset(path)
    assert not any("_FillValue" in old[key].encoding for key in old.coords)  # as CF demands
    assert old.traffic.total_delay() == pytest.approx(float(old.total_delay[-1]))
    assert CliRunner().invoke(app, ["plot", str(path), "-o", str(tmp_path / "a.png")]).exit_code == 0

    # A later simulator may give other numbers, but the same road, in every variable and unit of the old one.
    for scenario in (path.with_suffix(".toml"), old.scenario):
        new = RoadModel(scenario, rng=old.seed).run()
        assert old.attrs.keys() <= new.attrs.keys()
        for key, variable in old.variables.items():
            assert (new[key].dims, new[key].units) == (variable.dims, variable.attrs["units"])
        np.testing.assert_allclose(new.x, old.x)
        np.testing.assert_allclose(new.density[0], old.density[0])


if __name__ == "__main__":
    print(store(STORED))
