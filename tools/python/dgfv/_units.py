"""What one unit of the code is in cgs."""

from dataclasses import dataclass

PROTON_MASS, BOLTZMANN = 1.67262192369e-24, 1.380649e-16


@dataclass(frozen=True)
class Units:
    length: float
    time: float
    mass: float
    molecular_weight: float

    @property
    def temperature(self) -> float:
        """The kelvins of gas whose pressure equals its density."""
        return self.molecular_weight * PROTON_MASS / BOLTZMANN * (self.length / self.time) ** 2
