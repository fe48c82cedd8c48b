#!/bin/bash
# Runs a case until it is done, however many jobs that takes:  sbatch tools/job.slurm CASE [DIR]
#SBATCH --job-name=dgfv
#SBATCH --nodes=2
#SBATCH --ntasks-per-node=8
#SBATCH --cpus-per-task=8
#SBATCH --time=12:00:00
#SBATCH --requeue
#SBATCH --open-mode=append
# For an old Slurm that does not set SLURM_JOB_END_TIME: a warning ten minutes ahead.
#SBATCH --signal=USR2@600

folder=${2:-out/job-$SLURM_JOB_ID}
srun --cpus-per-task="$SLURM_CPUS_PER_TASK" dgfv run "${1:?give a case}" --resume --output "$folder" \
    --threads "$SLURM_CPUS_PER_TASK"
status=$?

# A STOP file or a mesh that outgrew the memory needs a person, not another job.
if [ "$status" -eq 75 ] && grep -Eq '"reason": "(wall-time|signal)"' "$folder/summary.json"; then
    scontrol requeue "$SLURM_JOB_ID"
fi
exit "$status"
