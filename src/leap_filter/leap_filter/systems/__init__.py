"""Dynamics, limits, failure sets and efforts, written once for training and for the robot."""

from leap_filter.systems.among_discs import AmongDiscs
from leap_filter.systems.base import Scene, System, uniform
from leap_filter.systems.double_integrator import DoubleIntegrator
from leap_filter.systems.driven_base import DrivenBase
from leap_filter.systems.dubins import Dubins
from leap_filter.systems.mobile_base import MobileBase
from leap_filter.systems.point_mass import PointMass
from leap_filter.systems.registry import SHIPPED_SYSTEMS, make_system
from leap_filter.systems.unicycle import Unicycle

__all__ = [
    "SHIPPED_SYSTEMS",
    "AmongDiscs",
    "DoubleIntegrator",
    "DrivenBase",
    "Dubins",
    "MobileBase",
    "PointMass",
    "Scene",
    "System",
    "Unicycle",
    "make_system",
    "uniform",
]
