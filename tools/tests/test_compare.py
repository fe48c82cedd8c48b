"""tools/compare, with a stand-in that answers as Athena++ does."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

COMPARE = Path(__file__).parents[1] / "compare"
# Its time grows as the fourth power of the cells a side, and its error falls as the second.
STAND_IN = """
import pathlib, re, struct
print("  Problem generator:   linear_wave")
if pathlib.Path("athinput").exists():
    side = int(re.search(r"nx1 = (\\d+)", pathlib.Path("athinput").read_text())[1])
    for number, value in enumerate([1, 1 + 1 / side**2]):
        field = b" float\\nLOOKUP_TABLE default\\n" + struct.pack(">f", value) * side**3
        contents = b"SCALARS dens" + field + b"SCALARS Etot" + field
        pathlib.Path(f"wave3d.{number}.vtk").write_bytes(contents)
    print(ANSWER)
"""


def compare(tmp_path, answer):
    athena = tmp_path / "athena"
    athena.write_text(f"#!{sys.executable}" + STAND_IN.replace("ANSWER", answer))
    athena.chmod(0o755)
    flags = ["--program", os.environ["DGFV"], "--cells", "32", "--rounds", "1"]
    command = [sys.executable, COMPARE, athena, *flags]
    return subprocess.run(command, capture_output=True, text=True, cwd=tmp_path)


def test_ratios_are_athena_over_dgfv_at_equal_cells_and_at_equal_error(tmp_path):
    done = compare(tmp_path, 'f"zone-cycles = 1000000 cpu time used = {30 * (side / 32)**4}"')
    rows = [line.replace("*", " ").split() for line in done.stdout.splitlines()]
    for row, mode, stages in zip(rows[2:4], ["PPM", "PLM"], [3, 2], strict=True):
        ours, theirs, ratio = map(float, row[2:5])
        assert (row[0], row[-1], theirs) == ("wave3d", mode, 30_000 / stages)
        assert ratio == pytest.approx(theirs / ours, rel=0.02)
    goal, (error, seconds) = float(rows[7][2]), map(float, rows[8][2:4])
    assert goal < 1e-7 and error == pytest.approx(1 / 32**2, rel=0.01)
    assert seconds == pytest.approx(30 * (error / goal) ** 2, rel=0.05)
    assert (tmp_path / "out/compare.png").exists()


def test_a_fatal_error_of_athena_is_shown(tmp_path):
    done = compare(tmp_path, '"### FATAL ERROR in Reconstruction constructor"')
    assert done.returncode == 1
    assert "FATAL ERROR" in done.stderr


ATHENAK = """
import pathlib, re
text = pathlib.Path("athinput").read_text()
end = float(re.search(r"tlim = (\\S+)", text)[1]) / (3 if "linear_wave" in text else 1)
print(f"Terminating on time limit\\ntime={end} cycle=10\\ncpu time used  = 6.0")
"""


def test_athenak_is_timed_by_its_steps_and_stages(tmp_path):
    athenak = tmp_path / "athenak"
    athenak.write_text(f"#!{sys.executable}" + ATHENAK)
    athenak.chmod(0o755)
    flags = ["--program", os.environ["DGFV"], "--cells", "16", "--rounds", "1", "--device", "cpu"]
    done = subprocess.run(
        [sys.executable, COMPARE, athenak, *flags], capture_output=True, text=True
    )
    rows = [line.split() for line in done.stdout.splitlines()[2:]]
    assert [row[-1] for row in rows] == ["plm", "ppm4", "wenoz"] * 2, done.stderr
    assert float(rows[0][3]) == pytest.approx(6e9 / (10 * 2 * 16**3))
    assert float(rows[1][3]) == pytest.approx(6e9 / (10 * 3 * 16**3))
