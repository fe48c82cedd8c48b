"""The Slurm script, with stand-ins for Slurm's commands."""

import os
import subprocess
import time
from pathlib import Path

import pytest

SCRIPT = Path(__file__).parents[1] / "job.slurm"


@pytest.fixture
def submit(tmp_path):
    (tmp_path / "dgfv").symlink_to(Path(os.environ["DGFV"]).resolve())
    # With SIGNAL, the stand-in sends that to dgfv, or to the script, once the run is under way.
    stand_ins = {
        "srun": """[ "$1" != --mpi=list ] || exec echo "$MANAGERS"
            echo "$2" > manager; shift 3; echo $$ > task; script=$PPID
            [ -z "$SIGNAL" ] || { until [ "$(cat run/history.csv | wc -l)" -gt 2 ]
                do sleep 0.05; done
                if [ "$SIGNAL" = hand ]; then kill -USR2 $$; else kill -USR1 $script; fi; } &
            exec "$@" ${ENDLESS:+--set time.end=1e5}""",
        "scancel": 'kill -"${1#--signal=}" "$(cat task)"',
        "scontrol": """[ "$1" != show ] || exec echo "MpiDefault = ${DEFAULT:-none}"
            echo "$@" >> requeued""",
        "squeue": 'echo "$END"',
    }
    for name, body in stand_ins.items():
        (tmp_path / name).write_text(f"#!/bin/sh\n{body}\n")
        (tmp_path / name).chmod(0o755)

    def submit(seconds_left, **more):
        slurm = {
            "PATH": f"{tmp_path}:{os.environ['PATH']}",
            "SLURM_JOB_ID": "7",
            "SLURM_CPUS_PER_TASK": "1",
            "SLURM_JOB_END_TIME": str(int(time.time()) + seconds_left),
        }
        return subprocess.call(["bash", SCRIPT, "sod", "run"], cwd=tmp_path, env=slurm | more)

    return submit


def test_a_task_of_an_array_requeues_only_itself(submit, tmp_path):
    assert submit(4, ENDLESS="1", SLURM_ARRAY_JOB_ID="7", SLURM_ARRAY_TASK_ID="3") == 75
    assert (tmp_path / "requeued").read_text() == "requeue 7_3\n"


@pytest.mark.parametrize("sender", ["hand", "slurm"])
def test_only_the_signal_of_slurm_requeues(submit, tmp_path, sender):
    assert submit(3600, ENDLESS="1", SIGNAL=sender) == 75
    assert (tmp_path / "requeued").exists() == (sender == "slurm")


def test_it_requeues_itself_only_after_progress(submit, tmp_path):
    assert submit(0, ENDLESS="1") == 75
    assert not (tmp_path / "requeued").exists()
    assert [submit(4, ENDLESS="1"), submit(0, ENDLESS="1")] == [75, 75]
    assert (tmp_path / "requeued").read_text() == "requeue 7\n"


def test_it_asks_for_the_end_of_the_job(submit, tmp_path):
    assert submit(0, SLURM_JOB_END_TIME="", END=str(int(time.time()))) == 75
    assert submit(0, SLURM_JOB_END_TIME="", END="NONE") == 0
    assert not (tmp_path / "requeued").exists()


@pytest.mark.parametrize(
    ("site", "manager"),
    [
        ({"MANAGERS": "none pmi2"}, "pmi2"),
        ({"MANAGERS": "none pmi2 pmix"}, "pmix"),
        ({"MANAGERS": "none pmi2 pmix", "DEFAULT": "cray_shasta"}, "cray_shasta"),
        ({"MANAGERS": "none pmi2 pmix", "DEFAULT": "pmix", "SLURM_MPI_TYPE": "pmi2"}, "pmi2"),
    ],
)
def test_it_chooses_a_process_manager(submit, tmp_path, site, manager):
    assert submit(3600, **site) == 0
    assert (tmp_path / "manager").read_text() == f"--mpi={manager}\n"


def test_a_stop_file_ends_the_chain(submit, tmp_path):
    (tmp_path / "run").mkdir()
    (tmp_path / "run" / "STOP").touch()
    assert submit(3600) == 75
    assert not (tmp_path / "requeued").exists()


def test_a_failed_task_ends_the_job_and_no_signal_comes_unasked():
    lines = SCRIPT.read_text().splitlines()
    assert any(line.startswith("srun --kill-on-bad-exit") for line in lines)
    assert not any(line.startswith("#SBATCH --signal") for line in lines)
