"""Problems that the stock generators of Athena++ can set up, written for both programs."""

from dataclasses import dataclass
from math import pi, sqrt
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
GAMMA = 1.4
# The file from which the generator `from_array` takes the initial state.
ARRAYS = "initial.h5"


class Mode(NamedTuple):
    """A scheme of Athena++."""

    name: str
    integrator: str
    xorder: int
    stages: int


# The second is its default.
MODES = [Mode("PPM", "rk3", 3, 3), Mode("PLM", "vl2", 2, 2)]


class Result(NamedTuple):
    """The times are those of the time loop alone."""

    seconds: float
    ns_per_cell_stage: float
    initial_density: Array
    density: Array
    mean_energy: float


@dataclass(frozen=True)
class Problem:
    name: str
    # The problem generator that is compiled into the Athena++ binary.
    generator: str
    dims: int
    cells: int
    bounds: tuple[float, float]
    sides: tuple[str, str]
    end: float
    initial: str
    parameters: dict[str, object]
    # What errors are taken from: the initial state, the self-similar blast, or a finer run of PPM.
    truth: Literal["initial", "blast", "fine"] | None = None
    gamma: float = GAMMA

    def case(self, cells: int) -> str:
        lower, upper = ([bound] * self.dims for bound in self.bounds)
        sides = "".join(f"boundary.{axis} = {list(self.sides)}\n" for axis in "xyz"[: self.dims])
        return (
            f"mesh = {{ lower = {lower}, upper = {upper}, cells = {cells} }}\n{sides}"
            f"physics.gamma = {self.gamma}\ntime.end = {self.end}\n"
            f"output = {{ formats = ['dgfv'], interval = {self.end} }}\n"
            f"[initial]\n{self.initial}\n"
        )

    def cfl(self) -> float:
        """The usual one of the Athena codes."""
        return 0.4 if self.dims == 2 else 0.3

    def mesh(self, cells: int) -> dict[str, object]:
        mesh: dict[str, object] = {}
        for axis in (1, 2, 3):
            mesh[f"nx{axis}"] = cells if axis <= self.dims else 1
            mesh[f"x{axis}min"], mesh[f"x{axis}max"] = self.bounds
            mesh[f"ix{axis}_bc"], mesh[f"ox{axis}_bc"] = self.sides
        return mesh

    def athena_input(self, cells: int, mode: Mode) -> str:
        time = {"cfl_number": self.cfl(), "tlim": self.end, "ncycle_out": 0}
        blocks: dict[str, dict[str, object]] = {
            "job": {"problem_id": self.name},
            "time": {**time, "integrator": mode.integrator, "xorder": mode.xorder},
            "output1": {"file_type": "vtk", "variable": "cons", "dt": self.end},
            "mesh": self.mesh(cells),
            "hydro": {"gamma": self.gamma},
            "problem": self.parameters,
        }
        return input_of(blocks)


def input_of(blocks: dict[str, dict[str, object]]) -> str:
    return "".join(
        f"<{name}>\n" + "".join(f"{key} = {value}\n" for key, value in entries.items())
        for name, entries in blocks.items()
    )


def blast(dims: int, cells: int, radius: float, lower: float, side: str, end: float) -> Problem:
    """Unit energy in a small ball, as in sedov2d and sedov3d but with a sharp edge."""
    pressure = (GAMMA - 1) / (pi * radius**2 if dims == 2 else 4 / 3 * pi * radius**3)
    initial = f"density = 1\npressure = 'if(r < {radius}, {pressure}, 1e-14)'"
    parameters: dict[str, object] = {"radius": radius, "pamb": 1e-14, "prat": pressure / 1e-14}
    bounds, sides = (lower, 0.25), (side, "outflow")
    return Problem(
        f"blast{dims}d", "blast", dims, cells, bounds, sides, end, initial, parameters, "blast"
    )


PROBLEMS = [
    Problem(
        name="wave3d",
        generator="linear_wave",
        dims=3,
        cells=64,
        bounds=(0.0, 1.0),
        sides=("periodic", "periodic"),
        end=1 / 3,
        initial="density = '1 + 0.2*sin(2*pi*(x + y + z))'\n"
        "velocity = [1, 1, 1]\npressure = '1/gamma'",
        parameters={"wave_flag": 3, "amp": 0.2, "vflow": sqrt(3)},
        truth="initial",
    ),
    Problem(
        name="pulse3d",
        generator="blast",
        dims=3,
        cells=64,
        bounds=(-0.5, 0.5),
        sides=("periodic", "periodic"),
        end=0.1,
        initial="density = 1\npressure = '1.1^max(0, 1 - r/0.4)'",
        parameters={"radius": 0.4, "ramp": 0.4, "pamb": 1.0, "prat": 1.1},
    ),
    blast(dims=2, cells=256, radius=0.01, lower=-0.25, side="outflow", end=0.05),
    blast(dims=3, cells=32, radius=0.03, lower=0.0, side="reflecting", end=0.02),
    # A blast that meets its own images again and again, until shocks fill the box.
    Problem(
        name="shocks",
        generator="blast",
        dims=2,
        cells=96,
        bounds=(-0.5, 0.5),
        sides=("periodic", "periodic"),
        end=0.6,
        initial="density = 1\npressure = 'if(r < 0.2, 0.1 * 100^min(1, (0.2 - r)/0.1), 0.1)'",
        parameters={"radius": 0.2, "ramp": 0.1, "pamb": 0.1, "prat": 100},
        truth="fine",
    ),
    Problem(
        name="orszag-tang",
        generator="orszag_tang",
        dims=2,
        cells=96,
        bounds=(-0.5, 0.5),
        sides=("periodic", "periodic"),
        end=0.5,
        initial="density = '25/(36*pi)'\nvelocity = ['sin(2*pi*y)', '-sin(2*pi*x)']\n"
        "pressure = '5/(12*pi)'\n"
        "magnetic = ['sin(2*pi*y)/sqrt(4*pi)', 'sin(4*pi*x)/sqrt(4*pi)', 0]",
        parameters={},
        truth="fine",
        gamma=5 / 3,
    ),
    # Its generator counts only half of the kinetic energy, so the pressure starts uneven.
    Problem(
        name="mixing",
        generator="kh",
        dims=2,
        cells=128,
        bounds=(-0.5, 0.5),
        sides=("periodic", "periodic"),
        end=1.0,
        initial="density = '2 - w'\nvelocity = ['u', 'v']\n"
        "pressure = '2.5 - 0.1*(2 - w)*(u^2 + v^2)'\n"
        "[define]\nw = '(tanh((abs(y) - 0.25)/0.02) + 1)/2'\nu = '(1.5*w - 1)/(2 - w)'\n"
        "v = '0.01*sin(4*pi*x)*exp(-(abs(y) - 0.25)^2/0.04)'",
        parameters={"iprob": 5, "vflow": 0.5, "drat": 2, "a": 0.02, "sigma": 0.2, "amp": 0.01},
        truth="fine",
    ),
    # Solenoidal waves at Mach 3 and β = 2, which steepen into shocks and decay. No part of the
    # field varies along its own axis, so its means on faces are those in cells.
    Problem(
        name="turbulence",
        generator="from_array",
        dims=3,
        cells=32,
        bounds=(0.0, 1.0),
        sides=("periodic", "periodic"),
        end=0.15,
        initial="density = 1\npressure = '1/gamma'\nvelocity = [\n"
        "'2*sin(2*pi*y) + sqrt(2)*cos(2*pi*(y + z) + 1)',\n"
        "'2*sin(2*pi*z + 2) + sqrt(2)*cos(2*pi*(z - x))',\n"
        "'2*sin(2*pi*x + 4) + sqrt(2)*cos(2*pi*(x + y) + 3)']\n"
        "magnetic = ['0.4*sin(2*pi*z)', '0.4*sin(4*pi*x)', '0.6 + 0.4*cos(2*pi*y)']",
        parameters={
            "input_filename": ARRAYS,
            **{f"dataset_{name}": name for name in ("cons", "b1", "b2", "b3")},
            **{
                f"index_{name}": index
                for index, name in enumerate(("dens", "mom1", "mom2", "mom3", "etot"))
            },
        },
        truth="fine",
        gamma=5 / 3,
    ),
]
