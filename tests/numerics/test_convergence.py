"""Each solver against exact solutions, and the vehicles against the equations that they tend to.

Godunov's scheme has order 1 at a shock, h log(1/h) in a fan, and 1/2 at a contact.
"""

import numpy as np
import pytest
import riemann
from riemann import l1, order, solve

CELLS = np.array([200, 400, 800, 1600, 3200])
SPACINGS = np.array([0.02, 0.01, 0.005, 0.0025])
FLOWS = {"greenshields": lambda r: r * (1 - r), "triangular": lambda r: np.minimum(r, (1 - r) / 3)}


def lwr_errors(diagram, densities):
    keys = {"traffic.diagram": diagram, "traffic.jam_spacing": 0.01, "driver.time_gap": 0.03}
    exact = riemann.scalar(FLOWS[diagram], *densities)
    return np.array([l1(solve("lwr", cells, densities, **keys).density, exact) for cells in CELLS])


@pytest.mark.parametrize("diagram", FLOWS)
def test_lwr_has_order_one_at_a_shock(diagram):
    assert order(CELLS, lwr_errors(diagram, (0.1, 0.6))) == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize("densities", [(0.4, 0.1), (0.9, 0.6), (0.8, 0.1), (1, 0)])
def test_lwr_has_order_one_but_for_a_logarithm_in_a_fan(densities):
    scaled = lwr_errors("greenshields", densities) * CELLS
    # error / h = a + b log(1 / h): each halving adds the same amount.
    assert np.diff(scaled) == pytest.approx(np.diff(scaled).mean(), rel=0.15)
    assert order(CELLS, scaled / CELLS) > 0.72


@pytest.mark.parametrize("densities", [(0.2, 0.05), (0.9, 0.6), (0.8, 0.1)])
def test_the_fans_of_the_triangular_diagram_are_contacts_of_order_one_half(densities):
    assert order(CELLS, lwr_errors("triangular", densities)) == pytest.approx(0.5, abs=0.02)


def arz_errors(densities, speeds, gamma, reference=1.0):
    keys = {"driver.gamma": gamma, "driver.relaxation_time": 1e15, "driver.reference_speed": reference}
    exact = riemann.arz(densities, speeds, gamma, reference)
    return [l1(solve("arz", cells, densities, speeds, **keys).density, exact) for cells in CELLS[:4]]


@pytest.mark.parametrize("gamma", [0, 0.5, 1, 2])
@pytest.mark.parametrize(
    ("densities", "speeds"),
    [((0.3, 0.6), (0.6, 0.2)), ((0.7, 0.2), (0.1, 0.6)), ((0.3, 0.4), (0.1, 0.8)), ((0.5, 0), (0.2, 0))],
    ids=["shock and contact", "fan and contact", "thin or empty middle", "into vacuum"],
)
def test_arz_tends_to_its_exact_solutions(densities, speeds, gamma):
    errors = arz_errors(densities, speeds, gamma)
    assert 0.43 < order(CELLS[:4], errors) < 1 and errors[-1] < 0.015


@pytest.mark.parametrize(("gamma", "reference"), [(0, 1), (0, 3), (1, 1)])
def test_arz_has_order_one_half_at_a_lone_contact(gamma, reference):
    errors = arz_errors((0.6, 0.4), (0.4, 0.4), gamma, reference)
    assert order(CELLS[:4], errors) == pytest.approx(0.5, abs=0.05)


def test_arz_has_order_one_at_a_lone_shock():
    errors = arz_errors((0.2, 0.2 * np.exp(0.7)), (0.8, 0.1), gamma=0)
    assert order(CELLS[:4], errors) == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize("densities", [(0.1, 0.6), (0.8, 0.1)])
def test_arz_with_stiff_relaxation_tends_to_lwr(densities):
    exact, keys = riemann.scalar(FLOWS["greenshields"], *densities), {"driver.relaxation_time": 1e-9}
    errors = [l1(solve("arz", cells, densities, **keys).density, exact) for cells in CELLS[:4]]
    assert order(CELLS[:4], errors) > 0.72 and errors[-1] < 0.01


def vehicle_errors(limit, densities, speeds=None, **keys):
    """On 1.1..3.2, which the waves from the road's ends do not reach."""
    limit = np.asarray(limit).reshape(200, -1).mean(axis=1)
    runs = (solve("micro", 200, densities, speeds, **keys, **{"traffic.jam_spacing": s}) for s in SPACINGS)
    return [0.02 * np.abs(run.density.values - limit)[55:160].sum() for run in runs]


@pytest.mark.parametrize("densities", [(0.1, 0.6), (0.8, 0.1), (0.8, 0)])
def test_smaller_first_order_vehicles_tend_to_lwr(densities):
    exact = riemann.scalar(FLOWS["greenshields"], *densities)
    errors = vehicle_errors(exact, densities, **{"driver.law": "first-order"})
    assert order(1 / SPACINGS, errors) > 0.75 and errors[-1] < 0.01


@pytest.mark.parametrize("gamma", [0, 1])
@pytest.mark.parametrize(("densities", "speeds"), [((0.3, 0.6), (0.6, 0.2)), ((0.7, 0.2), (0.1, 0.6))])
def test_smaller_arz_vehicles_tend_to_the_arz_solver(densities, speeds, gamma):
    keys = {"driver.gamma": gamma, "driver.relaxation_time": 0.5}
    errors = vehicle_errors(solve("arz", 3200, densities, speeds, **keys).density, densities, speeds, **keys)
    assert order(1 / SPACINGS, errors) > 0.6 and errors[-1] < 0.01
    assert (
        l1(solve("lwr", 200, densities).density, solve("arz", 200, densities, speeds, **keys).density) > 0.02
    )
