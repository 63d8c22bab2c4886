#!/bin/sh
# One task of a Slurm job array: job.sh JOB[,JOB...] COMMAND...
# It runs COMMAND for the job at its own index, on the cores that it was given.
job=$(echo "$1" | cut -d , -f "$((SLURM_ARRAY_TASK_ID + 1))")
shift
exec "$@" --job "$job" --threads "${SLURM_CPUS_PER_TASK:-${SLURM_CPUS_ON_NODE:-1}}"
