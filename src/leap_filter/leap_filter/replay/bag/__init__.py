"""Reads ROS 1 and ROS 2 bags, whole or damaged, as one stream in time order."""

from leap_filter.replay.bag.reader import Bag, Message
from leap_filter.replay.bag.records import BagError

__all__ = ["Bag", "BagError", "Message"]
