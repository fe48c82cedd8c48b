"""The self-similar point explosion of Sedov and Taylor, for unit energy in gas of unit density."""

import numpy as np
from scipy.integrate import solve_ivp

from .bench import Array


class PointBlast:
    """With R the shock radius, v = R' f, density = g and p = R'^2 h depend only on s = r / R."""

    def __init__(self, dims: int, gamma: float) -> None:
        self.dims = dims

        def slopes(s: float, state: Array) -> list[float]:
            f, g, h = state[0], np.exp(state[1]), state[2]
            slip, spread = f - s, (dims - 1) * f / s
            # The balances of mass, momentum and entropy, where R R'' / R'^2 = -dims / 2.
            balances = [[1, slip, 0], [slip * g, 0, 1], [0, -gamma * slip, slip / h]]
            df, dlog_g, dh = np.linalg.solve(balances, [-spread, dims / 2 * f * g, dims])
            return [df, dlog_g, dh, -(g * f * f / 2 + h / (gamma - 1)) * s ** (dims - 1)]

        behind_shock = [2 / (gamma + 1), np.log((gamma + 1) / (gamma - 1)), 2 / (gamma + 1), 0]
        self.s = np.linspace(1, 0.02, 2000)
        solution = solve_ivp(
            slopes, (1, 0.02), behind_shock, "DOP853", self.s, rtol=1e-12, atol=1e-14
        )
        self.f, log_g, self.h, energy = solution.y
        self.g = np.exp(log_g)
        in_core = self.h[-1] / (gamma - 1) * 0.02**dims / dims
        # The energy is alpha R^(dims + 2) / t^2.
        self.alpha = float(2 * np.pi * (dims - 1) * (energy[-1] + in_core) * (2 / (dims + 2)) ** 2)

    def radius(self, time: float) -> float:
        return float((time**2 / self.alpha) ** (1 / (self.dims + 2)))

    def profiles(self, time: float) -> tuple[Array, dict[str, Array]]:
        radius = self.radius(time)
        speed = 2 / (self.dims + 2) * radius / time
        fields = {"density": np.r_[1, 1, self.g], "pressure": np.r_[0, 0, self.h * speed**2]}
        return radius * np.r_[1.1, 1, self.s], fields
