"""A real Range message, over DDS, into the real node."""

import math

from filter_node_rig import contexts, rig  # noqa: F401
from sensor_msgs.msg import Range
from velocity_filter_rig import stoppable_speed

from leap_filter.nodes.messages import stamp_at, twist


def test_a_sonar_slows_stops_and_frees_the_robot(rig):  # noqa: F811
    mount = {"frames.nose.xyz": [0.3, 0.0, 0.2]}
    peer = rig.start(range_topics=["sonar"], use_sim_time=True, authority="brake", **mount)
    peer.simulate_time(50.0)
    peer.feeds["cmd_vel_in"] = lambda: twist(0.4, 0.0)

    def reads(distance, view=0.0):
        message = Range(field_of_view=view, min_range=0.02, max_range=4.0, range=distance)
        message.header.frame_id = "nose"

        def stamped():
            message.header.stamp = stamp_at(peer.now())
            return message

        peer.feeds["sonar"] = stamped

    peer.expect_stop("nothing received on", "sonar")
    reads(math.inf)
    peer.expect("pass", sent=(0.4, 0.0))
    reads(0.15)
    peer.expect("brake", "obstacle", speed=stoppable_speed(0.15))
    reads(-math.inf)
    peer.expect("brake", sent=(0.0, 0.0))
    peer.feeds["cmd_vel_in"] = lambda: twist(-0.2, 0.0)
    peer.expect("pass", sent=(-0.2, 0.0))
    reads(1.0, view=30.0)
    peer.expect_stop("sonar", "field_of_view of 30")
