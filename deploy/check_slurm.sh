#!/bin/bash
# Install the committed code, so that no edit can come between the routes, and compare them under a real SLURM.
# Usage: check_slurm.sh PYTHON, an interpreter that has pip and the dependencies.
set -euo pipefail
scratch=$(mktemp -d)
trap 'if (($?)); then echo "The runs are kept in $scratch." >&2; else rm -rf "$scratch"; fi' EXIT
packages='import sysconfig; print(sysconfig.get_path("purelib"))'
python=$scratch/env/bin/python

mkdir "$scratch/source"
git archive HEAD | tar -x -C "$scratch/source"
"$1" -m venv --without-pip "$scratch/env"
"$1" -m pip --python "$python" install --quiet --no-deps "$scratch/source"
"$1" -c "$packages" >"$("$python" -c "$packages")/dependencies.pth"

deploy=$(realpath "$(dirname "$0")")
cd "$scratch"
PATH=$scratch/env/bin:$PATH bash "$deploy/with_slurm.sh" "$python" "$deploy/compare_routes.py" source/workflows
