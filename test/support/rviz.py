"""Holds an RViz layout against running nodes, by subscribing as RViz would."""

from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

from irl_nav.ros import conversions

TYPES = {
    "Map": "nav_msgs/OccupancyGrid",
    "PointCloud2": "sensor_msgs/PointCloud2",
    "Path": "nav_msgs/Path",
    "MarkerArray": "visualization_msgs/MarkerArray",
    "Image": "sensor_msgs/Image",
}


def check_layout(bench, layout, absent=()):
    """Each display gets a message, in a frame that TF joins to the fixed one. Returns them."""
    manager, heard, parents, readers = layout["Visualization Manager"], {}, {}, []

    def on_tf(message):
        parents.update({t.child_frame_id: t.header.frame_id for t in message.transforms})

    def root(frame):
        return root(parents[frame]) if frame in parents else frame

    def listen(kind, topic, callback, profile):
        made = bench.create_subscription(conversions.message_type(kind), topic, callback, profile)
        readers.append(made)

    listen("tf2_msgs/TFMessage", "/tf", on_tf, 100)
    displays = [
        d for d in manager["Displays"] if "Topic" in d and d["Topic"]["Value"] not in absent
    ]
    for display in displays:
        asked = display["Topic"]
        profile = QoSProfile(
            depth=asked["Depth"],
            reliability=ReliabilityPolicy[asked["Reliability Policy"].upper().replace(" ", "_")],
            durability=DurabilityPolicy[asked["Durability Policy"].upper().replace(" ", "_")],
        )
        kind, topic = TYPES[display["Class"].split("/")[1]], asked["Value"]
        listen(kind, topic, lambda m, topic=topic: heard.update({topic: m}), profile)
    bench.until(lambda: len(heard) == len(displays) and len(parents) > 5)
    for reader in readers:
        bench.destroy_subscription(reader)
    fixed = manager["Global Options"]["Fixed Frame"]
    assert root(manager["Views"]["Current"]["Target Frame"]) == fixed
    for topic, message in heard.items():
        for part in getattr(message, "markers", [] if hasattr(message, "encoding") else [message]):
            assert root(part.header.frame_id) == fixed, topic
    return heard
