#!/usr/bin/env bash
# Installs the package outside the checkout, from the wheel in dist/ and from a git URL (so, as last
# committed), and runs the example on standard input with no development tool present.
set -euo pipefail
repository=$(cd "$(dirname "$0")/.." && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"
cat > example.py

# Usage: check SEARCH_PATH PIP_ARGUMENT...
check() {
  local search_path=$1
  shift
  "$PYTHON" -m venv --clear env
  PATH=$search_path env/bin/python -m pip install --quiet "$@"
  env/bin/python -c "
from importlib.util import find_spec
assert not any(map(find_spec, ['nbdev', 'fastcore', 'Cython', 'pandas']))"
  PATH=$search_path env/bin/python example.py
  test -s importance.png
  rm importance.png
  echo "Installed and ran: $*"
}

# With only the environment's own programs on the PATH, there is no compiler.
check "$scratch/env/bin" --only-binary :all: "$repository"/dist/*manylinux*.whl
check "$PATH" "git+file://$repository"
