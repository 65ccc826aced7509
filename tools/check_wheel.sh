#!/usr/bin/env bash
# Installs irl_nav[ros,sim] in a clean environment outside the checkout, with no compiler to hand,
# and drives the demo. From a wheel built here, or from the pip URL given as an argument.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
python=${PYTHON:-python3}
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"

source=${1:-}
source=${source/git+file:\/\/\//git+file://localhost/}  # some versions of pip want a host
if [ -z "$source" ]; then
  mkdir tree
  git -C "$root" ls-files -z --cached --others --exclude-standard | tar -C "$root" --null -T - -c | tar -C tree -x
  "$python" -m pip wheel --quiet --no-deps --wheel-dir dist ./tree
  source=file://$(echo "$scratch"/dist/*.whl)
  rm -rf tree
fi

"$python" -m venv venv
# The ROS wheels set up their library path once for each environment.
unset _ROS_WHEELS_BOOTSTRAP_COMPLETE PYTHONPATH LD_LIBRARY_PATH AMENT_PREFIX_PATH ROS_DISTRO
export CC=false CXX=false
venv/bin/python -m pip install --quiet --no-compile --constraint "$root/constraints.txt" "irl_nav[ros,sim] @ $source"
venv/bin/irl-nav demo --out demo
test -s demo/drive.gif
