"""The Slurm script, with stand-ins for srun and scontrol."""

import os
import subprocess
import time
from pathlib import Path

import pytest

SCRIPT = Path(__file__).parents[1] / "job.slurm"


@pytest.fixture
def submit(tmp_path):
    (tmp_path / "dgfv").symlink_to(Path(os.environ["DGFV"]).resolve())
    for name, body in {"srun": 'shift 2; exec "$@"', "scontrol": 'echo "$@" >> requeued'}.items():
        (tmp_path / name).write_text(f"#!/bin/sh\n{body}\n")
        (tmp_path / name).chmod(0o755)

    def submit(seconds_left):
        slurm = {
            "PATH": f"{tmp_path}:{os.environ['PATH']}",
            "SLURM_JOB_ID": "7",
            "SLURM_CPUS_PER_TASK": "1",
            "SLURM_JOB_END_TIME": str(int(time.time()) + seconds_left),
        }
        return subprocess.call(["bash", SCRIPT, "sod", "run"], cwd=tmp_path, env=slurm)

    return submit


def test_it_requeues_itself_until_the_run_is_done(submit, tmp_path):
    assert [submit(0), submit(3600)] == [75, 0]
    assert (tmp_path / "requeued").read_text() == "requeue 7\n"


def test_a_stop_file_ends_the_chain(submit, tmp_path):
    (tmp_path / "run").mkdir()
    (tmp_path / "run" / "STOP").touch()
    assert submit(3600) == 75
    assert not (tmp_path / "requeued").exists()


def test_a_failed_task_ends_the_job_and_no_signal_comes_unasked():
    lines = SCRIPT.read_text().splitlines()
    assert any(line.startswith("srun --kill-on-bad-exit") for line in lines)
    assert not any(line.startswith("#SBATCH --signal") for line in lines)
