"""The surface of the running nodes, as another node sees it over DDS."""

from rcl_interfaces.srv import GetParameters, ListParameters
from rclpy.parameter import parameter_value_to_python
from rclpy.qos import DurabilityPolicy, ReliabilityPolicy

NODES = ("ik", "dynamics", "trajectory", "fk", "simulator", "controller")
# These belong to rclpy, and differ between its versions.
OF_ROS = ("rcl_interfaces/", "type_description_interfaces/", "start_type_description_service")


def start_nodes(rig):
    """Start every node with its defaults, and return their names, with any namespace.

    A second ik_node starts from the encoders, because only that setting adds a topic.
    """
    names = [f"{name}_node" for name in NODES]
    for name in names:
        rig.start(name)
    rig.start("ik_node", "encoders", start_from="encoders")
    for name in names:
        rig.await_status(name)
    rig.await_status("ik_node", "encoders")
    return [*names, "encoders/ik_node"]


def parameters(rig, node):
    listed = rig.call(ListParameters, f"{node}/list_parameters", ListParameters.Request())
    names = [name for name in listed.result.names if not name.startswith(OF_ROS)]
    found = rig.call(GetParameters, f"{node}/get_parameters", GetParameters.Request(names=names))
    defaults = map(parameter_value_to_python, found.values)
    return [f"{name}={default!r}" for name, default in zip(names, defaults, strict=True)]


def offers(qos):
    """Yield what a subscriber may ask of this publisher."""
    if qos.reliability == ReliabilityPolicy.RELIABLE:
        yield "reliable"
    if qos.durability == DurabilityPolicy.TRANSIENT_LOCAL:
        yield "transient local"


def accepts(qos):
    """Yield how little a publisher may offer to this subscriber."""
    if qos.reliability == ReliabilityPolicy.BEST_EFFORT:
        yield "best effort"
    if qos.durability == DurabilityPolicy.VOLATILE:
        yield "volatile"


def full_name(name, namespace):
    return f"{namespace}/{name}".lstrip("/")


def connections(rig, nodes):
    """Return the topics and services that have been discovered so far."""
    listener, surface = rig.node, {}
    sides = (
        ("publishes", listener.get_publishers_info_by_topic, offers),
        ("subscribes to", listener.get_subscriptions_info_by_topic, accepts),
    )
    for topic, _ in listener.get_topic_names_and_types():
        for verb, endpoints, promises in sides:
            for end in endpoints(topic):
                node = full_name(end.node_name, end.node_namespace)
                if node in nodes and not end.topic_type.startswith(OF_ROS):
                    facts = [end.topic_type, *promises(end.qos_profile)]
                    surface[f"{node} {verb} {topic}"] = facts
    for name, namespace in listener.get_node_names_and_namespaces():
        if (node := full_name(name, namespace)) not in nodes:
            continue
        for service, kinds in listener.get_service_names_and_types_by_node(name, namespace):
            if not kinds[0].startswith(OF_ROS):
                surface[f"{node} serves {service}"] = kinds
    return dict(sorted(surface.items()))
