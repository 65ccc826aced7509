cmake_minimum_required(VERSION 3.20)
project(carla_msgs)
include(../stand_in.cmake)
