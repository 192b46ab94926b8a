"""Against speeds that cameras measured. The bounds are those of adaptive smoothing tuned on the same truth."""

import numpy as np
import pytest
import xarray as xr

from mesa_traffic import estimate


def error(shared, road, detectors, **options):
    folder = shared / "data" / road
    probes = folder / "probes.csv" if options.pop("probes", False) else None
    speed = estimate(
        folder / detectors, lanes=5 if road.startswith("us") else 4, probes=probes, **options
    ).speed
    truth = xr.load_dataset(folder / "truth.nc", decode_timedelta=False).speed
    within = {name: truth[name].values.clip(*speed[name].values[[0, -1]]) for name in truth.dims}
    return 3.6 * np.sqrt(np.nanmean((speed.interp(within).transpose(*truth.dims).values - truth.values) ** 2))


@pytest.mark.parametrize(
    ("road", "detectors", "smoothing"),
    [
        ("i24-2024-07-09", "detectors_3.csv", 15.41),
        ("i24-2024-07-08", "detectors_3.csv", 14.70),
        ("us101-0750", "detectors.csv", 6.29),
    ],
)
def test_few_stations_beat_smoothing_and_the_grid_alone(shared, road, detectors, smoothing):
    found = error(shared, road, detectors)
    assert found < smoothing and found < 0.9 * error(shared, road, detectors, method="lwr")
    causal = [error(shared, road, detectors, causal=True, method=one) for one in ("multiscale", "smoothing")]
    assert causal[0] < causal[1]


@pytest.mark.parametrize(
    ("road", "detectors", "probes", "smoothing"),
    [
        ("i24-2024-07-09", "detectors.csv", False, 8.13),
        ("i24-2024-07-09", "detectors_3.csv", True, 4.93),
        ("us101-0750", "detectors.csv", True, 4.93),
    ],
)
def test_much_data_come_within_a_twentieth_of_smoothing(shared, road, detectors, probes, smoothing):
    assert error(shared, road, detectors, probes=probes) < 1.05 * smoothing


@pytest.mark.parametrize(("road", "known"), [("i24-2024-07-08", 6.88), ("us101-0750", 8.64)])
def test_straight_lines_have_their_known_error(shared, road, known):
    assert error(shared, road, "detectors.csv", method="linear") == pytest.approx(known, abs=0.05)
