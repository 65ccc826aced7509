#!/usr/bin/env bash
# Records the drives that the shipped town weights are trained and validated on.
#   tools/record_shipped.sh TOWNS OUT     TOWNS holds CARLA's Town01.xodr to Town04.xodr
# A set that OUT holds already is left as it is.
set -euo pipefail
towns=$1 out=$2 seed=0
errors="--label-patches 0.04 --label-bleed 2 --range-noise 0.03"

record() { # the set's name, the town, the number of drives, and options for `irl-nav record`
  seed=$((seed + 1000))
  [ -d "$out/$1" ] ||
    irl-nav record --out "$out/$1" --town "$towns/Town$2.xodr" --episodes "$3" --seed $seed "${@:4}"
}

# shellcheck disable=SC2086
{
  record train/plain_01 01 25
  record train/plain_02 02 20
  record train/plain_03 03 70
  record train/errors_01 01 12 $errors --hills 0.15
  record train/errors_03 03 20 $errors --hills 0.1 --drift 0.02
  record train/rings32_02 02 12 --lidar 32 --hills 0.1
  record train/rings32_03 03 24 --lidar 32 --label-patches 0.02 --range-noise 0.03
  record train/front_01 01 10 --cameras 1
  record train/front_03 03 14 --cameras 1
  record train/parked_01 01 12 --parked-cars 1
  record train/parked_03 03 6 --parked-cars 1
  record train/kerbside_01 01 12 --kerbside-cars 8 --lidar 32
  record train/kerbside_02 02 14 --kerbside-cars 6
  record train/rings16_03 03 8 --lidar 16 --drift 0.02
  record train/rings64_03 03 4 --lidar 64
  record val/plain_04 04 10
  record train/traffic_02 02 12 --traffic slower,oncoming
  record train/traffic_03 03 8 --traffic slower
}
