"""The real command, in a process of its own, when the system ends it or refuses its writes."""

import os
import subprocess
import sys
import time
from pathlib import Path

import pytest
import tomli_w
import xarray as xr
from extremes import CORRIDOR

from mesa_traffic import RoadModel
from mesa_traffic.dataset.writing import save

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals and limits")
ENDLESS = [
    sys.executable,
    "-m",
    "mesa_traffic",
    "run",
    "road.toml",
    "-o",
    "a.nc",
    "--set",
    "time.duration=5000 h",
]


@pytest.fixture
def earlier(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("road.toml").write_text(tomli_w.dumps(CORRIDOR))
    return save(RoadModel(CORRIDOR).run(), "a.nc").read_bytes()


def test_after_sigkill_the_earlier_result_is_intact_and_the_synced_records_are_right(earlier):
    draft, sizes = Path("a.incomplete.nc"), [0]
    with subprocess.Popen(ENDLESS) as process:
        try:
            # Some writes have ended, and the next is not due yet.
            while len(set(sizes)) < 5 or len(set(sizes[-3:])) > 1:
                assert process.poll() is None
                time.sleep(0.03)
                sizes.append(draft.stat().st_size if draft.exists() else 0)
                sizes = sizes if sizes[-1] > len(earlier) + 400_000 else [0]
        finally:
            process.kill()
    assert process.returncode == -9
    assert Path("a.nc").read_bytes() == earlier
    kept = xr.load_dataset(draft)
    assert kept.complete == 0 and kept.sizes["time"] > 1
    xr.testing.assert_equal(kept, RoadModel(kept.scenario, rng=kept.seed).run(until=float(kept.time[-1])))


def test_a_write_past_a_quota_is_a_plain_failure(earlier):
    import resource

    def quota():
        resource.setrlimit(resource.RLIMIT_FSIZE, (1_000_000, 1_000_000))

    answer = subprocess.run(ENDLESS, capture_output=True, text=True, preexec_fn=quota)
    assert answer.returncode == 1
    assert "quota" in answer.stderr and "Traceback" not in answer.stderr
    assert Path("a.nc").read_bytes() == earlier
    assert sorted(path.name for path in Path().iterdir()) == ["a.nc", "road.toml"]
