#!/bin/bash
# Runs a case until it is done, however many jobs that takes:  sbatch tools/job.slurm CASE [DIR]
#SBATCH --job-name=dgfv
#SBATCH --nodes=2
#SBATCH --ntasks-per-node=8
#SBATCH --cpus-per-task=8
#SBATCH --time=12:00:00
#SBATCH --requeue
#SBATCH --open-mode=append

started=$(mktemp) && touch -d "-1 second" "$started"
trap 'rm -f "$started"' EXIT
folder=${2:-out/job-$SLURM_JOB_ID}
# One task of an array has the array's own id, which would stand for all of them.
job=${SLURM_ARRAY_JOB_ID:+${SLURM_ARRAY_JOB_ID}_$SLURM_ARRAY_TASK_ID}
job=${job:-$SLURM_JOB_ID}

# Not every Slurm tells a job its end. A job without a limit has none.
if [ -z "$SLURM_JOB_END_TIME" ]; then
    SLURM_JOB_END_TIME=$(SLURM_TIME_FORMAT=%s squeue --noheader --format=%e --jobs="$job" | grep -x '[0-9]*')
    export SLURM_JOB_END_TIME
fi

# Without a process manager the tasks cannot find each other. The site's own choice comes first.
manager=${SLURM_MPI_TYPE:-$(scontrol show config | sed -n 's/^MpiDefault *= *//p' | grep -Evx 'none|\(null\)')}
manager=${manager:-$(srun --mpi=list 2>&1 | grep -owm1 pmix)}

steps() { grep -som1 '"steps": [0-9]*' "$folder/summary.json" | grep -o '[0-9]*$' || echo 0; }
before=$(steps)

# A warning from `--signal=B:USR1` comes to this script alone, unlike a signal that a person sends to dgfv.
reasons=wall-time
trap 'reasons="wall-time|signal"; scancel --signal=USR2 "$job"' USR1
srun --kill-on-bad-exit --mpi="${manager:-pmi2}" --cpus-per-task="$SLURM_CPUS_PER_TASK" \
    dgfv run "${1:?give a case}" --resume --output "$folder" --threads "$SLURM_CPUS_PER_TASK" &
run=$!
until wait "$run"; status=$?; ! kill -0 "$run" 2>/dev/null; do :; done

# A stop by hand or a mesh that outgrew the memory needs a person, not another job.
# The first task to exit with 75 has the others killed, so the summary tells more than the status.
if [ "$status" -ne 0 ] && [ "$folder/summary.json" -nt "$started" ] &&
    grep -Eq "\"reason\": \"($reasons)\"" "$folder/summary.json"; then
    if [ "$(steps)" = "$before" ]; then
        echo "the job ended before it took a step, so it is not requeued; give it more --time" >&2
    else
        scontrol requeue "$job"
    fi
fi
exit "$status"
