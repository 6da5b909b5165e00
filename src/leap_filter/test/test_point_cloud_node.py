"""A real PointCloud2, over DDS, through the node."""

import array

import numpy as np
from filter_node_rig import contexts, rig  # noqa: F401
from point_cloud_rig import table
from sensor_msgs.msg import PointCloud2, PointField

from leap_filter.nodes.messages import stamp_at
from leap_filter.simulation.cloud_sensors import OPTICAL, DepthCamera, placed

XYZ = (0.0, 0.0, 0.6)


def feed(peer, solids, missing_bytes=0):
    points = DepthCamera(width=48, height=36).points(placed(XYZ, OPTICAL), solids)
    data = np.pad(points[..., ::-1], [(0, 0), (0, 0), (1, 0)]).astype("<f4").tobytes()
    message = PointCloud2(height=36, width=48, point_step=16, row_step=48 * 16)
    message.data = array.array("B", data[missing_bytes:])
    message.fields = [
        PointField(name=name, offset=4 * index, datatype=PointField.FLOAT32, count=1)
        for index, name in enumerate(["rgb", "z", "y", "x"])
    ]
    message.header.frame_id = "camera"

    def stamped():
        message.header.stamp = stamp_at(peer.now())
        return message

    peer.feeds["points"] = stamped


def test_the_node_brakes_for_a_table_top_and_stops_for_a_cloud_that_is_cut_short(rig):  # noqa: F811
    mount = {"frames.camera.xyz": list(XYZ), "frames.camera.rpy": list(OPTICAL)}
    peer = rig.start(cloud_topics=["points"], authority="brake", **mount)
    feed(peer, [])
    peer.expect_cruise()
    feed(peer, table(0.35, top=0.7))
    assert peer.expect("brake", "could not keep personal_space").command_out.linear.x < 0.2
    feed(peer, [], missing_bytes=16)
    peer.expect_stop("points", "27,632 bytes of data")
