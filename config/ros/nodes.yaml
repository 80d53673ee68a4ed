# The parameters that the launch files load. docs/reference/topics.md describes them.
/**/ik_node:
  ros__parameters:
    rate: 250.0
    enforce_limits: true
    trajectory_controller: true
    trajectory_efforts: false
    stop_time: 0.5
    resume_wait: 4.0
    max_deviation: 0.1
    encoder_timeout: 0.25
    plain_spline: false
    path_scale: 0.1
    path_blend: 0.0
    path_curve: false
    max_speed: 0.5
    max_acceleration: 5.0
    max_angular_speed: 1.5
    max_angular_acceleration: 15.0
    jog_timeout: 0.2
/**/dynamics_node:
  ros__parameters:
    timeout: 0.1
    on_timeout: hold
    payload_mass: 0.0
    payload_centre: [0.0, 0.0, 0.0]
    payload_inertia: [0.0, 0.0, 0.0]
    wrench: [0.0, 0.0, 0.0, 0.0, 0.0, 0.0]
/**/trajectory_node:
  ros__parameters:
    time_scale: 10.0  # slow enough to watch
    repeat: true
    lead_in: 1.0
    smooth: false
/**/fk_node:
  ros__parameters:
    slack: 0.001
/**/simulator_node:
  ros__parameters:
    rate: 500.0
    mass_scale: 1.1
/**/controller_node:
  ros__parameters:
    bandwidth: 40.0
