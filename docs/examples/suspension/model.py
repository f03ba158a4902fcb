"""A quarter of a car, with a nonlinear damper and a bump stop, driven over a bump."""

import math

import numpy as np
from scipy.integrate import solve_ivp

BODY, WHEEL = 320.0, 40.0  # kg
TYRE = 200e3  # N/m
BUMP_STOP = 6e6  # N/m²
BLOW_OFF = 0.8  # m/s: above this speed the damper's valves open and its force levels off
SPEED, BUMP_LENGTH, BUMP_HEIGHT = 8.0, 2.0, 0.08  # m/s, m, m


def road(t):
    phase = min(SPEED * t / BUMP_LENGTH, 1.0)
    return BUMP_HEIGHT * math.sin(math.pi * phase) ** 2


def simulate(stiffness, damping, rebound, clearance):
    """The body's RMS acceleration in m/s², and the strut's RMS travel in mm."""

    def rates(t, state):
        body, wheel, body_speed, wheel_speed = state
        compression, rate = wheel - body, wheel_speed - body_speed
        damper = damping * (1.0 if rate > 0 else rebound) * rate / math.hypot(1, rate / BLOW_OFF)
        strut = stiffness * compression + damper + BUMP_STOP * max(compression - clearance, 0) ** 2
        # The tyre can leave the road, but not pull on it.
        tyre = max(TYRE * (road(t) - wheel), -9.81 * (BODY + WHEEL))
        return body_speed, wheel_speed, strut / BODY, (tyre - strut) / WHEEL

    times = np.linspace(0, 1.5, 751)
    states = solve_ivp(
        rates, (0, 1.5), [0] * 4, t_eval=times, rtol=1e-6, atol=1e-9, max_step=0.02
    ).y
    acceleration = [rates(t, state)[2] for t, state in zip(times, states.T, strict=True)]
    return {
        "discomfort": float(np.sqrt(np.mean(np.square(acceleration)))),
        "travel": float(1e3 * np.sqrt(np.mean((states[1] - states[0]) ** 2))),
    }
