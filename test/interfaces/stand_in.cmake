# These message packages have no wheels. `make test` builds these small stand-ins into the
# virtual environment's own folder, so that the real types travel over DDS in the tests.
# COLCON_IGNORE keeps them from shadowing the real packages in a workspace.
find_package(ament_cmake REQUIRED)
find_package(rosidl_default_generators REQUIRED)
foreach(dependency builtin_interfaces std_msgs geometry_msgs service_msgs unique_identifier_msgs action_msgs)
  find_package(${dependency} QUIET)
  if(NOT ${dependency}_FOUND)  # Humble has no service_msgs
    continue()
  endif()
  # The wheels name an include folder that they do not have.
  set_target_properties(${dependency}::${dependency}__rosidl_generator_py
    PROPERTIES INTERFACE_INCLUDE_DIRECTORIES "")
endforeach()
file(GLOB messages RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} msg/*.msg srv/*.srv action/*.action)
rosidl_generate_interfaces(${PROJECT_NAME} ${messages} DEPENDENCIES std_msgs geometry_msgs)
ament_package()
