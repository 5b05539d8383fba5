#!/usr/bin/env bash
# Tests the adapter against Cellpose 4 and 3: scripts/test_cellpose.sh FOLDER
# They go into FOLDER, where PyTorch takes 5.5 GB, so that all other tests run without them. The
# rest comes from .venv, which `python scripts/bootstrap.py install` makes.
set -euo pipefail
mkdir -p "$1"
folder=$(cd "$1" && pwd)
cd "$(dirname "$0")/.."

packages='import sysconfig; print(sysconfig.get_path("purelib"))'
python="$folder/bin/python"
.venv/bin/python -m venv "$folder"
echo "import site; site.addsitedir('$(.venv/bin/python -c "$packages")')" \
    > "$("$python" -c "$packages")/project.pth"
"$python" -m pip install -qq cellpose==4.2.1.1 torch==2.14.1 torchvision==0.29.1
# Cellpose 3 needs no more than Cellpose 4, and would only hold NumPy back.
"$python" -m pip install -qq --no-deps --upgrade --target "$folder/older" cellpose==3.1.1.3

export WSBARY_REQUIRE_CELLPOSE=1 OMP_NUM_THREADS=1
tests=("$python" -m pytest -q -p no:cacheprovider tests/cells/test_cellpose.py)
PYTHONPATH="$folder/older" "${tests[@]}" &
older=$!
# Both run to their end, so that neither is left running when the other fails.
status=0
"${tests[@]}" || status=$?
wait $older || status=$?
exit $status
