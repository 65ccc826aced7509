#!/usr/bin/env bash
# Makes the shipped sidewalk weights, from a teacher who keeps right, to pavement and gravel alike.
#   tools/train_sidewalk.sh OUT
set -euo pipefail
out=$1
for park in $(seq 9000 9011); do
  lidar=$((park % 3 ? 16 : 32)) height=0.$((6 + park % 4))
  [ -d "$out/bags/$park" ] ||
    irl-nav record --out "$out/bags/$park" --town "park-$park" --seed "$park" --episodes 1 \
      --config sidewalk --lidar $lidar --sensor-height $height --style berth_m=0.8,past_people_mps=1
done
irl-nav train "$out/bags" --config sidewalk --init shipped --max-steps 800 \
  --set training.workers=1 --out "$out/network.safetensors"
# With no steps, the file holds no optimiser's state.
irl-nav train "$out/bags" --config sidewalk --init "$out/network.safetensors" --max-steps 0 \
  --out "$out/sidewalk.safetensors"
