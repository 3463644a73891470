#!/usr/bin/env bash
# Installs the package outside the checkout, from a wheel built from the sdist and from a git URL
# (so, as last committed), and runs the example on standard input with no development tool present.
set -euo pipefail
repository=$(cd "$(dirname "$0")/.." && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"
cat > example.py

"$PYTHON" -m build --outdir dist "$repository" > build.log 2>&1 || { cat build.log; exit 1; }
for source in dist/*.whl "git+file://$repository"; do
  "$PYTHON" -m venv --clear env
  env/bin/python -m pip install --quiet "$source"
  env/bin/python -c "
from importlib.util import find_spec
assert not any(map(find_spec, ['nbdev', 'fastcore', 'Cython', 'pandas']))"
  env/bin/python example.py
  test -s importance.png
  rm importance.png
  echo "Installed and ran: $source"
done
