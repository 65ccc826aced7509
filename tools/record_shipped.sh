#!/usr/bin/env bash
# Records the drives that the shipped town weights are trained and validated on.
#   tools/record_shipped.sh TOWNS OUT     TOWNS holds CARLA's Town01.xodr to Town04.xodr
# A set that OUT holds already is left as it is.
set -euo pipefail
towns=$1 out=$2
errors="--label-patches 0.04 --label-bleed 2 --range-noise 0.03"
mkdir -p "$out"
python "$(dirname "$0")/make_wide_roads.py" "$out/wide.xodr"
python "$(dirname "$0")/make_wide_roads.py" "$out/uneven.xodr" --uneven
python "$(dirname "$0")/make_wide_roads.py" "$out/oneway.xodr" --one-way
python "$(dirname "$0")/make_wide_roads.py" "$out/rural.xodr" --rural

record() { # the set's name, which ends in its town; the seed; the number of drives; more options
  local town=$towns/Town${1##*_}.xodr
  [ ! -f "$out/${1##*_}.xodr" ] || town=$out/${1##*_}.xodr
  [ -d "$out/$1" ] ||
    irl-nav record --out "$out/$1" --town "$town" --seed "$2" --episodes "$3" "${@:4}"
}

# shellcheck disable=SC2086
{
  record train/plain_01 1000 25
  record train/plain_02 2000 20
  record train/plain_03 3000 70
  record train/plain_wide 20000 50
  record train/plain_uneven 22000 100
  record train/plain_oneway 23000 40
  record train/plain_rural 24000 40
  record train/errors_rural 25000 12 $errors --hills 0.1 --lidar 32
  record train/traffic_rural 26000 8 --traffic slower,oncoming
  record train/errors_01 4000 12 $errors --hills 0.15
  record train/errors_03 5000 20 $errors --hills 0.1 --drift 0.02
  record train/rings32_02 6000 12 --lidar 32 --hills 0.1
  record train/rings32_03 7000 24 --lidar 32 --label-patches 0.02 --range-noise 0.03
  record train/front_01 8000 10 --cameras 1
  record train/front_03 9000 14 --cameras 1
  record train/parked_01 10000 10 --parked-cars 1
  record train/parked_03 11000 12 --parked-cars 1
  record train/parked_wide 21000 24 --parked-cars 1
  record train/parked_uneven 27000 60 --parked-cars 2
  record train/kerbside_01 12000 12 --kerbside-cars 8 --lidar 32
  record train/kerbside_02 13000 14 --kerbside-cars 6
  record train/rings16_03 14000 8 --lidar 16 --drift 0.02
  record train/rings64_03 15000 4 --lidar 64
  record train/traffic_02 17000 12 --traffic slower,oncoming
  record train/traffic_03 18000 8 --traffic slower
  record val/plain_04 16000 40
}
