# Merge this into your Nav2 parameters to plan on irl_nav's learned cost.
global_costmap:
  global_costmap:
    ros__parameters:
      global_frame: map
      robot_base_frame: base_link
      resolution: 0.5
      # The cost covers a window that follows the vehicle. A costmap that does not roll would
      # resize to it with every update.
      rolling_window: true
      width: 44
      height: 44
      # Without this Nav2 reads every value below the threshold as free, and the grades are lost.
      trinary_costmap: false
      # 99 marks where the body does not fit or may not go. Under a threshold of 100 it would become
      # 251, below Nav2's inscribed cost of 253, and planners could cross it.
      lethal_cost_threshold: 99
      plugins: [learned_layer, inflation_layer]
      learned_layer:
        plugin: nav2_costmap_2d::StaticLayer
        map_topic: /irl_nav/cost
        map_subscribe_transient_local: true
        subscribe_to_updates: false
      inflation_layer:
        plugin: nav2_costmap_2d::InflationLayer
        inflation_radius: 1.5
