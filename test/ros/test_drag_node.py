"""drag_node with ik_node, and the test in RViz's place."""

import signal
from copy import deepcopy

import numpy as np
import pytest

pytest.importorskip("rclpy")

from geometry_msgs.msg import PoseStamped
from scipy.spatial.transform import Rotation
from visualization_msgs.msg import InteractiveMarkerControl, InteractiveMarkerUpdate
from visualization_msgs.msg import InteractiveMarkerFeedback as Feedback
from visualization_msgs.srv import GetInteractiveMarkers

from checks import HOME_Z, mechanism_of, near
from pkm_dynamics.ros.dynamics.markers import effort_markers
from topics import Player, platform


class Viewer:
    """A client of the marker. Like RViz, it repeats the marker's pose while it holds it."""

    def __init__(self, rig):
        self.rig = rig
        self.updates = rig.record(InteractiveMarkerUpdate, "drag/update")
        self.targets = rig.record(PoseStamped, "target_pose")
        self.publisher = rig.publisher(Feedback, "drag/feedback")
        service = "drag/get_interactive_markers"
        (self.marker,) = rig.call(
            GetInteractiveMarkers, service, GetInteractiveMarkers.Request()
        ).markers
        self.pose = deepcopy(self.marker.pose)
        self.held = False
        rig.node.create_timer(0.05, lambda: self.held and self.send(Feedback.POSE_UPDATE))

    def send(self, event):
        marker = self.marker
        feedback = Feedback(header=marker.header, marker_name=marker.name, client_id="/rviz")
        feedback.event_type = event
        feedback.pose = self.pose
        self.publisher.publish(feedback)

    def drag(self, distance):
        self.send(Feedback.MOUSE_DOWN)
        self.pose.position.x += distance
        self.held = True

    def release(self):
        self.held = False
        self.send(Feedback.MOUSE_UP)

    def await_marker_at(self, x):
        def arrived():
            poses = self.updates[-1].poses if self.updates else []
            return poses and abs(poses[0].pose.position.x - x) < 1e-6

        self.rig.until(arrived, f"the marker to be at {x}", timeout=30)

    def assert_nothing_is_sent(self):
        self.targets.clear()
        self.rig.spin(0.5)
        assert not self.targets


def test_only_a_live_drag_moves_the_robot(rig, irsbot2):
    node = rig.start("drag_node")
    player = Player(rig, dynamics=False, rate=50, max_speed=0.1)
    rig.await_status("drag_node", state="ready")
    viewer = Viewer(rig)
    check_the_marker_has_the_tasks_freedoms(viewer.marker)
    check_the_robot_follows_and_the_marker_returns(viewer, player, irsbot2)
    check_old_events_move_nothing(viewer, node)
    check_a_stop_ends_the_drag(viewer, player, irsbot2)
    assert set(np.diff([update.seq_num for update in viewer.updates])) == {1}


def check_the_marker_has_the_tasks_freedoms(marker):
    assert {c.interaction_mode for c in marker.controls} == {InteractiveMarkerControl.MOVE_AXIS}
    turns = [[getattr(c.orientation, part) for part in "xyzw"] for c in marker.controls]
    near(Rotation.from_quat(turns).apply([1, 0, 0]), [[1, 0, 0], [0, 0, 1]])
    near(marker.pose.position.z, HOME_Z)


def check_the_robot_follows_and_the_marker_returns(viewer, player, irsbot2):
    viewer.pose.position.x = 0.3  # a viewer that is behind the times
    viewer.send(Feedback.POSE_UPDATE)
    viewer.await_marker_at(0)
    viewer.assert_nothing_is_sent()
    viewer.drag(0.05)
    viewer.rig.until(lambda: viewer.targets, "a target", timeout=30)
    viewer.release()
    viewer.await_marker_at(0.05)
    near(platform(irsbot2, player.rest()), [0.05, 0, HOME_Z])


def check_old_events_move_nothing(viewer, node):
    node.send_signal(signal.SIGSTOP)
    viewer.drag(0.1)
    viewer.rig.spin(0.7)
    node.send_signal(signal.SIGCONT)
    viewer.assert_nothing_is_sent()
    viewer.release()


def check_a_stop_ends_the_drag(viewer, player, irsbot2):
    viewer.drag(-0.4)
    viewer.rig.await_status("ik_node", state="moving")
    assert player.stop()
    stopped = platform(irsbot2, player.rest("stopped"))
    viewer.pose.position.x -= 0.1
    viewer.assert_nothing_is_sent()
    viewer.release()
    viewer.await_marker_at(stopped[0])
    viewer.assert_nothing_is_sent()
    viewer.drag(0.05)
    viewer.await_marker_at(stopped[0] + 0.05)


@pytest.mark.parametrize(("effort", "text"), [(0.01234, "0.0123Nm"), (1234.0, "1234Nm")])
def test_effort_labels_suit_a_toy_and_a_large_arm(irsbot2, effort, text):
    markers = effort_markers(mechanism_of(irsbot2), np.full(2, effort), effort).markers
    assert {marker.text for marker in markers} == {"", text}
