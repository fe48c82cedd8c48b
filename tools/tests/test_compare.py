"""tools/compare, with a stand-in that answers as Athena++ does."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

COMPARE = Path(__file__).parents[1] / "compare"


def compare(tmp_path, answer):
    athena = tmp_path / "athena"
    athena.write_text(f"#!/bin/sh\necho '  Problem generator:   blast'\necho '{answer}'\n")
    athena.chmod(0o755)
    flags = ["--program", os.environ["DGFV"], "--cells", "16", "--rounds", "1"]
    return subprocess.run([sys.executable, COMPARE, athena, *flags], capture_output=True, text=True)


def test_ratios_are_athena_over_dgfv(tmp_path):
    lines = compare(tmp_path, "zone-cycles = 1000000\ncpu time used  = 3.0e+01").stdout.splitlines()
    assert [line.split()[0] for line in lines[2:]] == ["pulse3d", "blast2d", "blast3d"]
    ours, theirs, ratio = map(float, lines[2].split()[2:5])
    assert theirs == 10_000
    assert ratio == pytest.approx(theirs / ours, rel=0.02)


def test_a_fatal_error_of_athena_is_shown(tmp_path):
    done = compare(tmp_path, "### FATAL ERROR in Reconstruction constructor")
    assert done.returncode == 1
    assert "FATAL ERROR" in done.stderr
