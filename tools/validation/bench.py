"""Runs the program, and keeps the runs, so that an interrupted validation goes on where it was."""

import json
import subprocess
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from dgfv import Checkpoint
from matplotlib.figure import Figure
from numpy.typing import NDArray
from PIL import Image

Array = NDArray[np.float64]
T = TypeVar("T")


class RunFailed(Exception):
    pass


@dataclass
class Run:
    folder: Path

    @property
    def summary(self) -> dict[str, Any]:
        return dict(json.loads((self.folder / "summary.json").read_text()))

    def columns(self, name: str) -> dict[str, Array]:
        with (self.folder / name).open() as file:
            names = file.readline().strip().split(",")
            rows = [line.split(",") for line in file]
        return dict(zip(names, np.array(rows, float).reshape(-1, len(names)).T, strict=True))

    def checkpoints(self) -> list[Checkpoint]:
        return [Checkpoint(path) for path in sorted(self.folder.glob("checkpoints/*.dgfv"))]

    def picture(self) -> Image.Image:
        return Image.open(self.folder / "final.png")


@dataclass
class Bench:
    program: str
    launcher: list[str]
    threads: int | None
    work: Path
    figures: Path
    quick: bool
    misses: list[str] = field(default_factory=list)

    def pick(self, *, full: T, quick: T) -> T:
        return quick if self.quick else full

    def check(self, holds: bool | np.bool_, claim: str) -> None:
        if not holds:
            self.misses.append(claim)

    def has_mpi(self) -> bool:
        return "with MPI" in subprocess.check_output([self.program, "--version"], text=True)

    def run(
        self, name: str, case: str, *settings: str, steps: int | None = None, ranks: int = 1
    ) -> Run:
        run = Run(self.work / name)
        overrides = [word for item in ("output.formats=png", *settings) for word in ("--set", item)]
        command = [self.program, "run", case, *overrides, "--output", str(run.folder), "--resume"]
        if steps is not None:
            command += ["--max-steps", str(steps)]
        if self.threads and ranks == 1:
            command += ["--threads", str(self.threads)]
        if (run.folder / "summary.json").exists():
            summary = run.summary
            has_its_steps = summary["reason"] == "max-steps" and steps and summary["steps"] >= steps
            if summary["status"] == "finished" or has_its_steps:
                return run
        print(f"running {name}", flush=True)
        launcher = [*self.launcher, "-n", str(ranks)] if ranks > 1 else []
        if code := subprocess.call([*launcher, *command], stdout=subprocess.DEVNULL):
            raise RunFailed(f"{name} ended with exit code {code}")
        return run

    def plot(self, name: str, figure: Figure, caption: str) -> str:
        figure.savefig(self.figures / f"{name}.png", dpi=90)
        return self.montage(name, [[Image.open(self.figures / f"{name}.png")]], caption, 1)

    def montage(
        self, name: str, rows: Sequence[Sequence[Image.Image]], caption: str, shrink: float
    ) -> str:
        """Saves pictures as one small figure, and gives its Markdown."""
        width = max(sum(picture.width for picture in row) for row in rows)
        tops = np.cumsum([0, *(max(picture.height for picture in row) for row in rows)])
        sheet = Image.new("RGB", (width, int(tops[-1])), "white")
        for row, top in zip(rows, tops, strict=False):
            for index, picture in enumerate(row):
                sheet.paste(picture, (sum(earlier.width for earlier in row[:index]), int(top)))
        size = (round(sheet.width / shrink), round(sheet.height / shrink))
        small = sheet.resize(size, Image.Resampling.LANCZOS)
        # Without k-means the palette is so coarse that smooth flow shows false edges.
        small = small.quantize(256, Image.Quantize.MAXCOVERAGE, kmeans=1)
        small.save(self.figures / f"{name}.png", optimize=True)
        return f"\n![{caption}](figures/{name}.png)\n"


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n" + "".join(f"| {' | '.join(map(str, line))} |\n" for line in lines)
