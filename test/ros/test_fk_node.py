"""fk_node as a process, over DDS."""

import numpy as np
import pytest

pytest.importorskip("rclpy")

from geometry_msgs.msg import PoseStamped
from sensor_msgs.msg import JointState

from checks import near, standard


def test_fk_node_closes_the_robot_from_its_encoders(rig, robots):
    robot = robots("delta")
    states, poses = rig.record(JointState, "joint_states"), rig.record(PoseStamped, "platform_pose")
    process = rig.start("fk_node", robot="delta")
    publisher, names = rig.publisher(JointState, "actuator_states"), list(robot.actuator_names)

    def reading(position, until):
        def sent():
            publisher.publish(JointState(name=names[::-1], position=position[::-1]))
            rig.spin(0.05)
            return until()

        rig.until(sent, "an answer")

    reading([np.nan, 0.0, 0.0], lambda: "Reading ignored" in process.log)
    for wild in ([2 * np.pi, 0.0, 0.0], [0.0, 0.0, -1.5]):
        cause = f"is {max(wild, key=abs):.6g} rad, far out of range"
        reading(wild, lambda cause=cause: cause in rig.status("fk_node").get("message", ""))
    assert not states
    reading([0.1, 0.3, -0.2], lambda: states and poses)
    model = standard(robot)
    q = model.solve(
        model.home, model.actuator_rows(np.array([0.1, 0.3, -0.2])), [0] * 3, np.zeros(3)
    )[0]
    near(states[-1].position, q[model.order], 0)
    p = poses[-1].pose.position
    near([p.x, p.y, p.z], model.data.oMf[model.platform].translation, 0)
