# Written by pkm export.
/**/controller_manager:
  ros__parameters:
    update_rate: 500
    joint_state_broadcaster:
      type: joint_state_broadcaster/JointStateBroadcaster
    trajectory_controller:
      type: joint_trajectory_controller/JointTrajectoryController
    torque_controller:
      type: forward_command_controller/ForwardCommandController

# Gives actuator_states.
/**/joint_state_broadcaster:
  ros__parameters:
    use_local_topics: true  # keeps the encoders off joint_states, which fk_node fills

# Takes actuator_trajectory. With these commands, keep ik_node's trajectory_efforts false.
/**/trajectory_controller:
  ros__parameters:
    joints: ["left_shoulder", "right_shoulder"]
    command_interfaces: [position, velocity]
    state_interfaces: [position, velocity]
    allow_nonzero_velocity_at_trajectory_end: false

# Takes effort_commands, and starts inactive. It has no feedback and no timeout.
/**/torque_controller:
  ros__parameters:
    joints: ["left_shoulder", "right_shoulder"]
    interface_name: effort
