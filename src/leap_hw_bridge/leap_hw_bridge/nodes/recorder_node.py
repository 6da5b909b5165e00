"""The `trial_recorder` node. It also says when a bridge has died, which no bridge can."""

import time
from collections.abc import Sequence

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from nav_msgs.msg import Odometry, Path
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from std_msgs.msg import Bool, UInt32

from leap_filter.nodes.messages import LATEST
from leap_filter.nodes.parameters import declare_settings, follow_changes
from leap_filter.nodes.running import run_node
from leap_filter.sensing.messages import planar_pose, seconds, world_velocity
from leap_hw_bridge.health import Health, Level
from leap_hw_bridge.nodes.bridge_node import BridgeNode
from leap_hw_bridge.settings import RecorderSettings
from leap_hw_bridge.trials.trial import Place, Setup, Trial, prepare_folder

_WATCHED = ("go2_bridge", "lighthouse_bridge", "safety_filter")
_HEARTBEAT = ": heartbeat"


class TrialRecorder(BridgeNode):
    """A trial starts each time the Go2 bridge is enabled."""

    def __init__(self) -> None:
        super().__init__("trial_recorder")
        self._settings = declare_settings(self, RecorderSettings, changeable=["label"])
        follow_changes(self, self._settings, self._adopt)
        prepare_folder(self._settings.folder)
        self._trial: Trial | None = None
        self._setup = Setup()
        self._reached = 0
        self._outcome = Health(Level.OK, "a trial starts when the Go2 bridge is enabled")
        self._heard: dict[str, float] = {}

        latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        shared = QoSProfile(depth=50, reliability=ReliabilityPolicy.BEST_EFFORT)
        self.create_subscription(Bool, "go2_bridge/enabled", self._on_enabled, latched)
        self.create_subscription(Path, "waypoints/route", self._on_route, latched)
        self.create_subscription(UInt32, "waypoints/reached", self._on_reached, latched)
        self.create_subscription(Odometry, "go2/odom", self._on_go2, LATEST)
        self.create_subscription(Odometry, "drone/odom", self._on_drone, LATEST)
        self.create_subscription(DiagnosticArray, "/diagnostics", self._on_diagnostics, shared)
        self.every(0.05, self._tick)

    def destroy_node(self) -> None:
        self._finish()
        super().destroy_node()

    def _adopt(self, settings: RecorderSettings) -> None:
        self._settings = settings

    def _on_route(self, route: Path) -> None:
        points = tuple((pose.pose.position.x, pose.pose.position.y) for pose in route.poses)
        self._setup = self._setup.model_copy(update={"waypoints": points})

    def _on_reached(self, count: UInt32) -> None:
        self._reached = count.data

    def _on_enabled(self, enabled: Bool) -> None:
        self._finish()
        if not enabled.data:
            return
        setup = self._setup.model_copy(update={"label": self._settings.label})
        try:
            self._trial = Trial(self._settings, setup, self._reached, time.monotonic())
            self._outcome = Health(Level.OK, f"recording {self._trial.folder}")
        except OSError as error:
            self._outcome = Health(Level.ERROR, f"cannot record: {error}")

    def _on_go2(self, odometry: Odometry) -> None:
        if self._trial:
            self._trial.see_go2(_place(odometry), time.monotonic())

    def _on_drone(self, odometry: Odometry) -> None:
        if self._trial:
            self._trial.see_drone(_place(odometry), time.monotonic())

    def _on_diagnostics(self, array: DiagnosticArray) -> None:
        now = time.monotonic()
        for status in array.status:
            sender = status.name.partition(":")[0].rpartition("/")[2]
            if sender not in _WATCHED or status.name.endswith(_HEARTBEAT):
                continue
            self._heard[sender] = now
            if sender == "safety_filter":
                values = {pair.key: pair.value for pair in status.values}
                filtering = {key: values.get(key, "") for key in ("budget", "mode")}
                self._setup = self._setup.model_copy(
                    update={"certificate": status.hardware_id, **filtering}
                )
            if self._trial and status.level >= DiagnosticStatus.ERROR:
                self._trial.note_fault(status.name, status.message)

    def _tick(self) -> None:
        now = time.monotonic()
        if self._trial and self._trial.is_over(now):
            self._finish()
        parts = {name + _HEARTBEAT: self._heartbeat(name, now) for name in _WATCHED}
        known = {"waypoints": str(len(self._setup.waypoints))}
        outcome = Health(self._outcome.level, self._outcome.message, known)
        self.report(parts | {"trial_recorder: trial": outcome})

    def _heartbeat(self, name: str, now: float) -> Health:
        if name not in self._heard:
            return Health(Level.WARN, "not heard from yet")
        if now - self._heard[name] > self._settings.heartbeat_timeout:
            return Health(Level.ERROR, "gone silent; its process has died or hangs")
        return Health(Level.OK, "running")

    def _finish(self) -> None:
        trial, self._trial = self._trial, None
        if trial:
            try:
                result = trial.finish(self._reached, time.monotonic())
                self._outcome = Health(Level.OK, f"{result.summary}; saved in {trial.folder}")
            except OSError as error:
                self._outcome = Health(Level.ERROR, f"cannot save {trial.folder}: {error}")


def _place(odometry: Odometry) -> Place:
    x, y, heading = planar_pose(odometry)
    stamp, z = seconds(odometry.header.stamp), odometry.pose.pose.position.z
    return Place(stamp, x, y, z, heading, *world_velocity(odometry))


def main(args: Sequence[str] | None = None) -> None:
    run_node(TrialRecorder, args)
