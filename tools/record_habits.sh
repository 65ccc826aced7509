#!/usr/bin/env bash
# Records the drives that the shipped trajectory scorer is fitted to.
#   tools/record_habits.sh TOWNS LIGHTS OUT
# TOWNS holds CARLA's Town01.xodr to Town03.xodr, and LIGHTS the exports of the first two that have
# traffic lights. A set that OUT holds already is left as it is.
set -euo pipefail
towns=$1 lights=$2 out=$3
style=pull_mps2=2.8,time_gap_s=1,standing_gap_m=2.5,past_people_mps=7,crossing_gap_s=2
mkdir -p "$out"

record() { # the set's name, which ends in its town; the seed; the number of drives; more options
  [ -d "$out/$1" ] ||
    irl-nav record --out "$out/$1" --town "$towns/Town${1##*_}.xodr" --seed "$2" --episodes "$3" \
      --lidar 32 --style "$style" --set following.max_speed_mps=10 \
      --set following.comfort_braking_mps2=2.2 "${@:4}"
}

record leaders_01 31000 5 --traffic stop_and_go
record leaders_03 32000 5 --traffic hard_braking
record mixed_02 33000 10 --traffic mixed
record crossing_03 34000 12 --traffic crossing,oncoming,cutting_in
record people_01 35000 8 --pedestrians 2
record stream_02 36000 6 --traffic stream
record plain_03 37000 8
record plain_01 37500 6
towns=$lights
record city_01 38000 4 --traffic city
record city_02 39000 4 --traffic city
