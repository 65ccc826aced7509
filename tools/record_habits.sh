#!/usr/bin/env bash
# Records the drives that the shipped trajectory scorer is fitted to.
#   tools/record_habits.sh TOWNS OUT     TOWNS holds CARLA's Town01.xodr to Town03.xodr
# A set that OUT holds already is left as it is.
set -euo pipefail
towns=$1 out=$2
mkdir -p "$out"

record() { # the set's name, which ends in its town; the seed; the number of drives; more options
  [ -d "$out/$1" ] ||
    irl-nav record --out "$out/$1" --town "$towns/Town${1##*_}.xodr" --seed "$2" --episodes "$3" \
      --set following.max_speed_mps=8 --set following.max_lateral_mps2=2 "${@:4}"
}

record leaders_01 31000 8 --traffic stop_and_go --lidar 32
record leaders_03 32000 8 --traffic stop_and_go
record mixed_02 33000 12 --traffic mixed
record crossing_03 34000 12 --traffic crossing,oncoming,cutting_in
record people_01 35000 8 --pedestrians 2
record passing_02 36000 6 --parked-cars 1 --traffic oncoming
record plain_03 37000 8
