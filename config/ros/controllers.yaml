# ros2_control for an IRSBot-2 whose drives take efforts. It has run on a MuJoCo plant and on no
# machine, so tune the gains. It fits the launch file that docs/reference/exports.md describes.
/**/controller_manager:
  ros__parameters:
    update_rate: 1000
    joint_state_broadcaster:
      type: joint_state_broadcaster/JointStateBroadcaster
    trajectory_controller:
      type: joint_trajectory_controller/JointTrajectoryController
    torque_controller:
      type: forward_command_controller/ForwardCommandController

/**/joint_state_broadcaster:
  ros__parameters:
    use_local_topics: true  # keeps the encoders off joint_states, which ik_node or fk_node fills

# Takes actuator_trajectory. On Humble, or with position commands, keep trajectory_efforts false.
/**/trajectory_controller:
  ros__parameters:
    joints: [limb1_joint1, limb2_joint1]
    command_interfaces: [effort]
    state_interfaces: [position, velocity]
    gains:
      limb1_joint1: {p: 5000.0, d: 250.0, i: 0.0}
      limb2_joint1: {p: 5000.0, d: 250.0, i: 0.0}

# Takes effort_commands, in the order of the robot file's actuators. It has no feedback.
/**/torque_controller:
  ros__parameters:
    joints: [limb1_joint1, limb2_joint1]
    interface_name: effort
