"""Runs the blocks of the tutorial in their order, on a coarser mesh."""

import os
import re
import subprocess
import sys
from pathlib import Path
from shutil import which

import dgfv
import pytest

TUTORIAL = Path(__file__).parents[2] / "docs" / "tutorial.md"
SMALLER = {"[192, 128]": "[72, 48]", "[384, 256]": "[144, 96]"}


def test_the_tutorial_runs_and_its_restart_keeps_the_mass(tmp_path):
    text = TUTORIAL.read_text()
    for cells, fewer in SMALLER.items():
        assert cells in text
        text = text.replace(cells, fewer)
    (tmp_path / "bin").mkdir()
    (tmp_path / "bin" / "dgfv").symlink_to(Path(which(os.environ.get("DGFV", "dgfv"))).resolve())
    environment = {**os.environ, "PATH": f"{tmp_path / 'bin'}:{os.environ['PATH']}"}
    environment.pop("DGFV", None)
    for language, block in re.findall(r"```(\w+)\n(.*?)```", text, re.DOTALL):
        if language == "toml":
            with (tmp_path / "cloud.toml").open("a") as case:
                case.write(block)
        else:
            shell = {"sh": ["bash", "-e"], "python": [sys.executable]}[language]
            subprocess.run([*shell, "-c", block], cwd=tmp_path, env=environment, check=True)

    for picture in ["mass.png", "density.png", "scan.png", "out/cloud/movie.png"]:
        assert (tmp_path / picture).read_bytes().startswith(b"\x89PNG")
    coarse, fine = (dgfv.Run(tmp_path / "out" / name) for name in ("cloud", "fine"))
    assert coarse.summary["warnings"] == fine.summary["warnings"] == []
    assert fine.summary["time"] == 1 and fine.summary["cells"] == 4 * coarse.summary["cells"]
    handed_over = coarse.history["mass_of_cloud"][coarse.history["time"] == 0.5]
    assert fine.history["mass_of_cloud"][:1] == pytest.approx(handed_over, rel=1e-12)
    assert coarse.history["radiated"][-1] > 0
