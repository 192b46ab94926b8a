"""The paper's experiments against the figures of an independent implementation, to their printed digits."""

import numpy as np
import pytest

from mesa_traffic.paper import costs, experiments, measures
from mesa_traffic.paper.measures import l1_distance, vehicles_at


@pytest.fixture(scope="module")
def published():
    return experiments.run_tests("published")


@pytest.fixture(scope="module")
def lwr():
    return experiments.run_tests("lwr")


@pytest.mark.parametrize(("step", "counts"), [(1, [28, 36, 32]), (100, [0, 74, 73])])
def test_1_has_vehicles_at_its_jumps(published, step, counts):
    assert np.histogram(vehicles_at(published.test1, step).x, [0, 4.5, 8.5, 20])[0].tolist() == counts


def test_2_is_further_from_lwr_with_slow_drivers(published, lwr):
    distances = [l1_distance(ds, lwr.test2, 400) for ds in (published.test2, published.test2_slow)]
    assert distances == pytest.approx([0.118, 0.324], abs=5e-4)


def test_3_keeps_its_bump_and_then_loses_its_vehicles(published, lwr):
    peaks = [float(ds.density[441].max()) for ds in (published.test3, lwr.test3)]
    assert peaks == pytest.approx([0.542, 0.533], abs=5e-4)
    assert np.flatnonzero(published.test3.active.sum("x"))[-1] == 923


@pytest.mark.parametrize(
    ("step", "count", "slowest"), [(1, 141, 0.67), (277, 6, 0.38), (1666, 38, 0.04), (2191, 54, 0)]
)
def test_4_forms_a_wave(published, step, count, slowest):
    speeds = vehicles_at(published.test4, step).speed
    assert len(speeds) == count and speeds.min() == pytest.approx(slowest, abs=5e-3)


def test_the_ring_breaks_into_waves():
    ds = experiments.run_ring()
    speeds = ds.vehicle_speed.values[ds.vehicle_time.values >= 500]
    # The other implementation takes Euler steps, and this one moves at constant acceleration within a step.
    assert (speeds.min(), speeds.max(), speeds.mean()) == pytest.approx((0, 1, 0.565), abs=1e-3)
    assert measures.smallest_gap(ds) == pytest.approx(4.8, abs=0.05)
    assert ds.guard_count == 0 and ds.traffic.wave_speed() < 0


@pytest.mark.parametrize("scheme", experiments.SCHEMES)
def test_only_the_multiscale_model_needs_no_more_vehicles_on_a_longer_road(scheme):
    def growth(model):
        short, long = (experiments.simulate(costs.stretched(length, scheme, model)) for length in (80, 160))
        assert (long.cell_length == 0.2).all()
        return long.vehicle_steps / short.vehicle_steps

    assert growth("multiscale") == pytest.approx(1, abs=0.02)
    assert growth(costs.ALL_VEHICLES[scheme]) == pytest.approx(2, abs=0.02)


@pytest.mark.parametrize("case", costs.CASES)
def test_consistent_tends_to_complete_as_the_thresholds_shrink(case):
    tradeoff, at = costs.error_against_work(case), costs.THRESHOLDS.index(0.02)
    assert tradeoff.error[at] < 0.01 and tradeoff.work[at] < 0.35
    assert (np.diff(tradeoff.error[::2]) < 0).all() and (np.diff(tradeoff.work[::2]) > 0).all()
    assert tradeoff.error[-1] < tradeoff.lwr_error / 100
