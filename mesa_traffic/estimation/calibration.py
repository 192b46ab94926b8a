"""The parameters of the diagram, the drivers and the correction, from the measurements alone.

Each is chosen by its error on data that were left out, weighed against a usual value: the less congestion
there is to judge by, the nearer the choice stays to that.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.interpolate import CubicSpline

from mesa_traffic.estimation.diagram import DiagramFit, Triangle
from mesa_traffic.estimation.trials import Trial, trial
from mesa_traffic.model.assimilation import forecast
from mesa_traffic.model.correction import CONGESTED_BELOW, Correction, Forecast
from mesa_traffic.model.feeding import Feeding
from mesa_traffic.scenario.measured import Measured
from mesa_traffic.scenario.resolve import Scenario

Keys = dict[str, Any]  # of a scenario, dotted
ACCELERATION = 2.5  # m/s^2: the drivers of a mean over lanes respond more briskly than any one driver
_LONGEST = 4 * 3600.0  # s of data that are calibrated on
_COARSE = 2


def keys_of(triangle: Triangle, acceleration: float = ACCELERATION) -> Keys:
    return {
        "traffic.free_speed": f"{3.6 * triangle.free_speed:.4g} km/h",
        "traffic.jam_spacing": f"{triangle.jam_spacing:.4g} m",
        "driver.law": "idm-plus",
        "driver.time_gap": f"{triangle.time_gap:.4g} s",
        "driver.acceleration": f"{acceleration:.2g} m/s^2",
        "driver.braking": "3 m/s^2",
    }


def calibrated(load: Callable[[Keys], Scenario], *, with_vehicles: bool, notes: list[str]) -> Keys:
    """The keys that fit the measurements of the scenario that ``load`` makes from any such keys."""
    whole = load(keys_of(Triangle()))
    assert whole.measured is not None
    fit = DiagramFit(whole.measured, whole.settings.road.lanes, notes)
    slow, usual = CONGESTED_BELOW * fit.free_speed, Triangle().wave_speed
    part, duration = _busiest(whole.measured, whole.time.duration, slow)
    test = trial(part)
    if test is None or not test.evidence(slow):
        return keys_of(fit.triangle(usual))

    def scenario(keys: Keys) -> Scenario:
        return replace(load(keys | {"time.duration": f"{duration} s"}), measured=test.kept)

    def error(keys: Keys, ahead: Forecast | None = None) -> float:
        return test.error(Correction(scenario(keys), ahead, _COARSE))

    keys = keys_of(fit.triangle(usual))
    if len(test.kept.probes.time):

        def with_noise(noise: float) -> Keys:
            return {"data.probe_noise": f"{noise:.2g} m/s"}

        keys |= with_noise(
            _best((0.5, 1.2, 3), 1.2, 1.0, lambda value: error(keys | with_noise(value)), test, slow)
        )

    def with_waves(speed: float) -> Keys:
        return {"data.wave_speed": f"{3.6 * speed:.3g} km/h"}

    candidates = usual * 1.17 ** np.arange(-3, 4)
    waves = _best(candidates, usual, 0.08, lambda speed: error(keys | with_waves(speed)), test, slow)
    triangle = fit.triangle(waves)
    keys |= keys_of(triangle) | with_waves(waves)
    if not with_vehicles:
        return keys

    plain = Correction(scenario(keys), None, _COARSE)
    forecasts = {
        value: forecast(Feeding(scenario(keys | keys_of(triangle, value)), plain).for_forecast(), 0)
        for value in (1.0, 1.7, 3.0)
    }
    acceleration = _best(
        list(forecasts), ACCELERATION, 0.3, lambda one: error(keys, forecasts[one]), test, slow
    )
    ahead = forecasts[min(forecasts, key=lambda value: abs(math.log(value / acceleration)))]

    def with_weight(weight: float) -> Keys:
        return {"data.forecast_weight": round(weight, 2)}

    weight = _best(
        (0.2, 0.45, 1.0), 0.5, 0.2, lambda value: error(keys | with_weight(value), ahead), test, slow
    )
    return keys | keys_of(triangle, acceleration) | with_weight(weight)


def _best(
    candidates: Sequence[float] | np.ndarray,
    usual: float,
    doubt: float,
    error: Callable[[float], float],
    test: Trial,
    slow: float,
) -> float:
    """The likeliest value, if errors are normal and its logarithm lies within about ``doubt`` of the usual one."""
    misfit = CubicSpline(np.log(candidates), [math.log(error(value) + 0.01) for value in candidates])
    logs = np.linspace(misfit.x[0], misfit.x[-1], 200)
    cost = test.evidence(slow) * misfit(logs) + ((logs - math.log(usual)) / doubt) ** 2 / 2
    return math.exp(logs[cost.argmin()])


def _busiest(measured: Measured, duration: float, slow: float) -> tuple[Measured, float]:
    """The hours with the most congestion, moved to start at 0, and how long they last."""
    if duration <= 1.25 * _LONGEST:
        return measured, duration
    fixes = measured.probes
    times = np.sort(
        np.append(measured.time[np.nonzero(measured.speed < slow)[0]], fixes.time[fixes.speed < slow])
    )
    starts = np.linspace(0, duration - _LONGEST, 200)
    start = starts[(times.searchsorted(starts + _LONGEST) - times.searchsorted(starts)).argmax()]
    rows = abs(measured.time - start - _LONGEST / 2) < _LONGEST / 2
    fixes = fixes.where(abs(fixes.time - start - _LONGEST / 2) < _LONGEST / 2)
    part = Measured(
        measured.stations,
        measured.time[rows],
        measured.interval,
        measured.flow[rows],
        measured.speed[rows],
        fixes,
    )
    return part.seen_from(0, start), _LONGEST
