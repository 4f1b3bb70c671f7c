#!/bin/bash
#SBATCH --job-name=simseek
#SBATCH --cpus-per-task=16
#SBATCH --time=24:00:00
#SBATCH --requeue
#SBATCH --open-mode=append

# Usage: sbatch --array=1-20 deploy/worker.sbatch /path/to/study.toml
#    or: sbatch --array=1-20 deploy/worker.sbatch --any-model --has gpu
# The file below exports SIMSEEK_URL, SIMSEEK_BROKER_URL and SIMSEEK_TOKEN. Make it private.
# For sent models, have it export a SIMSEEK_CACHE_DIR on the node's own disk too.
# Without the file, the job would go on with the token of whoever submitted it.
source "$HOME/.simseek-worker" || exit 1
exec simseek worker "$@" --slots "$SLURM_CPUS_PER_TASK" --idle-exit "${IDLE_SECONDS:-600}"
