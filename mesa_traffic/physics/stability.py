"""Linear string stability: whether a small disturbance of steady traffic grows.

With the law's derivatives A_s, A_v and A_a by gap, own speed and speed ahead, a wave whose phase differs by
k from one vehicle to the next grows as exp(z t), where z^2 = z (A_v + A_a e^ik) + A_s (e^ik - 1).
"""

import numpy as np

from mesa_traffic.physics.driving import Driving

_PHASES = np.geomspace(1e-4, np.pi, 400)


def growth_rate(driving: Driving, density: float, *, continuum: bool = False) -> float:
    """Re z of the fastest wave on an endless road at r = ``density``, or 0 if every wave dies.

    Waves grow where 2 A_s > A_v^2 - A_a^2. With ``continuum``, it is the rate in the ARZ equations.
    """
    if continuum:
        return _arz_growth_rate(driving, density)
    speed = None if driving.law.order == 1 else _steady_speed(driving, density)
    if speed is None:
        return 0.0
    by_gap, by_speed, by_ahead = driving.sensitivities(density, speed)
    if by_speed + by_ahead < 0 and 0 <= 2 * by_gap <= by_speed**2 - by_ahead**2 + 1e-8 * by_speed**2:
        return 0.0
    shift = np.exp(1j * _PHASES)
    half = (by_speed + by_ahead * shift) / 2
    return max(float((half + np.sqrt(half**2 + by_gap * (shift - 1))).real.max()), 0.0)


def _steady_speed(driving: Driving, density: float) -> float | None:
    """The speed at which the law rests, or None where it presses against 0 or the free speed."""
    from scipy.optimize import brentq

    gap, top = driving.jam_spacing / density, driving.free_speed

    def push(speed: float) -> float:
        return driving.response(gap, speed, speed)

    if push(0.0) <= 0 or push(top) >= 0:
        return None
    return float(brentq(push, 0.0, top, xtol=1e-14 * top))


def _arz_growth_rate(driving: Driving, density: float) -> float:
    """Waves grow where -v*'(r) > P'(r), and the shortest do so fastest."""
    low, high = density * (1 - 1e-6), min(density * (1 + 1e-6), 1.0)
    slope = (driving.diagram.speed(low) - driving.diagram.speed(high)) / (high - low)
    stiffness = driving.values["reference_speed"] * density ** (driving.values["gamma"] - 1)
    excess = slope / max(stiffness, 1e-300) - 1
    return excess / driving.relaxation_time(density) if excess > 1e-6 else 0.0
