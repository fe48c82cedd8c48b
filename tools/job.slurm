#!/bin/bash
# Runs a case until it is done, however many jobs that takes:  sbatch tools/job.slurm CASE [DIR]
#SBATCH --job-name=dgfv
#SBATCH --nodes=2
#SBATCH --ntasks-per-node=8
#SBATCH --cpus-per-task=8
#SBATCH --time=12:00:00
#SBATCH --requeue
#SBATCH --open-mode=append
# If your Slurm does not set SLURM_JOB_END_TIME, take one # off the next line. Jobs must then be
# longer than its 600 seconds, or they stop as soon as they start.
##SBATCH --signal=USR2@600

started=$(mktemp) && touch -d "-1 second" "$started"
trap 'rm -f "$started"' EXIT
folder=${2:-out/job-$SLURM_JOB_ID}
srun --kill-on-bad-exit --cpus-per-task="$SLURM_CPUS_PER_TASK" \
    dgfv run "${1:?give a case}" --resume --output "$folder" --threads "$SLURM_CPUS_PER_TASK"
status=$?

# A STOP file or a mesh that outgrew the memory needs a person, not another job.
# The first task to exit with 75 has the others killed, so the summary tells more than the status.
if [ "$status" -ne 0 ] && [ "$folder/summary.json" -nt "$started" ] &&
    grep -Eq '"reason": "(wall-time|signal)"' "$folder/summary.json"; then
    scontrol requeue "$SLURM_JOB_ID"
fi
exit "$status"
