"""What a URDF may state that does not affect the mechanics. See `formats/accounting.py`.

Contacts are never modelled, and joints and loops are rigid. So the settings of contacts and of a
simulator's solver are inert, as are looks, sensors and the gains of controllers.
"""

from pkm_dynamics.formats.accounting import Inert
from pkm_dynamics.formats.sdf.inert import JOINT_SECTIONS, JOINT_VALUES
from pkm_dynamics.formats.xml.shapes import CAPPED, UNREAD

_SHAPE = "link/(visual|collision)"
_TRANSMISSION = "robot/transmission(/joint|/actuator)?"

INERT = Inert(
    sections=(
        # Looks and sensors
        f"(robot|{_SHAPE})/material",
        "(robot|link)/sensor",
        "gazebo/(material|visual|sensor|light|projector)",
        "robot/mujoco/(asset|size|visual)",
        "visual/drake:accepting_renderer",
        # Contacts, in Bullet, Gazebo, Drake and Franka's tools
        "link/(contact|(self_)?collision_checking)",
        "gazebo/(collision|physics)",
        "collision/(surface|contact_coefficients)",
        "(robot|collision|mesh)/drake:(collision_filter_group|proximity_properties|declare_convex)",
        # Hardware and controllers. A transmission changes nothing, as efforts are at the joint.
        "ros2_control/(hardware|sensor|gpio|properties|transmission)",
        "ros2_control/joint/(state_interface|param)",
        "actuator/drake:controller_gains",
        *(f"gazebo/{section}" for section in JOINT_SECTIONS),
    ),
    values=(
        "robot@(name|version)",
        "link@type",
        # Shapes, which `shapes.py` reads if the robot file asks for collisions
        f"link/{UNREAD}(@role|@kind)?",
        f"{_SHAPE}(@name|@group|/verbose(@value)?)?",
        f"{_SHAPE}/origin(@xyz|@rpy|@quat_xyzw)?",
        f"{_SHAPE}/geometry(/(box|cylinder|sphere|mesh|(drake:)?(capsule|ellipsoid)))?",
        f"{_SHAPE}/geometry/[^/]+@(size|radius|length|filename|scale|a|b|c|{CAPPED})",
        # Hints to other solvers, the place of a homing switch, and the gains of a soft stop
        "joint@(independent|dont_collapse)",
        "joint/calibration(@rising|@falling|@reference_position)?",
        "joint/safety_controller(@k_position|@k_velocity)?",
        # Axes that the type of a loop has no use for
        "(loop|loop_joint)/axis@xyz",
        "constraint/(parent|child)_axis@xyz",
        # Hardware
        f"{_TRANSMISSION}(@name|@type)?",
        f"{_TRANSMISSION}/(type|hardwareInterface|mechanicalReduction|offset|role|motorTorqueConstant)",
        "actuator/drake:gear_ratio@value",  # it counts only with a rotor
        "robot/ros2_control(@name|@type|@is_async|@rw_rate|@thread_priority)?",
        "ros2_control/joint(@name|@mimic)",
        "command_interface@(data_type|size)",
        # Gazebo's contacts and solver, and whether it moves the model at all
        "robot/gazebo(@reference)?",
        "gazebo/(mu|mu1|mu2|kp|kd|fdir1|maxVel|minDepth|maxContacts|laserRetro)(@value)?",
        "gazebo/(stop(Cfm|Erp|Kp|Kd)|cfm|erp)(@value)?",
        "gazebo/(fudgeFactor|cfmDamping|implicitSpringDamper)(@value)?",
        "gazebo/(selfCollide|self_collide|provideFeedback|canonicalBody|static)(@value)?",
        # Where MuJoCo finds meshes, and how it tidies a URDF
        "robot/mujoco(/compiler)?",
        "mujoco/compiler@((mesh|asset|texture)dir|strippath|discardvisual|fusestatic)",
        "mujoco/compiler@(angle|autolimits|balanceinertia)",
        # Values that say that there is no such effect
        "joint/(limit|dynamics|joint_properties)=",
        "joint/(limit|dynamics|joint_properties)@(lower|upper|effort|velocity|damping|friction)=0",
        "joint/limit@jerk=(0|-1|inf)",
        "actuator/((inertia|motorInertia)(@value)?=0|efficiency=1)",
        "gazebo/((turnGravityOff|dampingFactor|kinematic|enable_wind|pose)(@value)?=0|gravity=1)",
        *(f"gazebo/{value}" for value in JOINT_VALUES),
    ),
)
