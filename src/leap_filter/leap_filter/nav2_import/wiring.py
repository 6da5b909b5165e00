"""Where the filter joins Nav2's commands: the message type, and the line that launches both."""

from pathlib import Path

from leap_filter.nav2_import.entry import Entry
from leap_filter.nav2_import.nav2_config import CONTROLLER, MONITOR, SMOOTHER, Nav2Config, origin
from leap_filter.nav2_import.sources import needs_remapped_sources
from leap_filter.replay.text import listed, shell

_STAMPED = "enable_stamped_cmd_vel"
_FILLED_IN_AT_LAUNCH = r"<\w+>|\$\(var |=[A-Z_]+_ENABLED$"
_HUMBLE_OUTPUTS = "velocity_smoother:cmd_vel_smoothed,behavior_server:cmd_vel"


def message_type(nav2: Nav2Config) -> Entry:
    """The type that the last of Nav2's nodes sends, and that the base therefore reads."""
    if nav2.release == "humble":
        return Entry("Humble's Nav2 sends only Twist.", _STAMPED, False)
    last = next((node for node in (MONITOR, SMOOTHER) if nav2.has(node)), CONTROLLER)
    if (stamped := nav2.get(last, _STAMPED, bool)) is not None:
        return Entry(f"From {origin(last, _STAMPED)}.", _STAMPED, stamped)
    return Entry(f"Nav2's default on {nav2.release.title()}.", _STAMPED, nav2.release == "kilted")


def launch_command(nav2: Nav2Config, parameters: Path, nav2_launch: str | None) -> str:
    """`nav2_launch` is what follows `ros2 launch` when the user starts Nav2, if they said."""
    arguments = {"params_file": str(parameters.absolute())}
    if nav2.namespace:  # Nav2's bring-up keeps tf in the namespace too.
        arguments |= {"namespace": nav2.namespace, "tf": "tf"}
    if (odom := _odometry(nav2)) != "odom":
        arguments["odom"] = odom
    if nav2.has(MONITOR):
        output = nav2.get(MONITOR, "cmd_vel_out_topic", str, "cmd_vel")
        arguments |= {"cmd_vel_out": nav2.topic(output), "nav2_outputs": f"{MONITOR}:{output}"}
    else:
        arguments |= {"cmd_vel_out": "cmd_vel", "nav2_outputs": _HUMBLE_OUTPUTS}
        if nav2.release != "humble" or not nav2.has(SMOOTHER):
            nav2.warnings.append(
                "The file does not show which nodes command the base. If your launch has no "
                "velocity smoother, or has a collision monitor, correct nav2_outputs."
            )
    if nav2.has("docking_server"):
        nav2.warnings.append("Nav2's docking server still commands the base directly.")
    arguments["nav2"] = nav2_launch or _stock_launch(nav2)
    words = (f"{name}:={value}" for name, value in arguments.items())
    return shell("ros2", "launch", "leap_filter", "filter.launch.py", *words)


def _odometry(nav2: Nav2Config) -> str:
    given = (nav2.get(node, "odom_topic", str) for node in (CONTROLLER, "bt_navigator", SMOOTHER))
    topics = list(dict.fromkeys(map(nav2.topic, filter(None, given))))
    # Beside another name, `odom` is most likely left over from Nav2's example.
    chosen = next((topic for topic in topics if topic != "odom"), "odom")
    if len(topics) > 1:
        nav2.warnings.append(f"Nav2 reads odometry on {listed(topics)}. The filter takes {chosen}.")
    return chosen


def _stock_launch(nav2: Nav2Config) -> str:
    """Nav2's own launch file, where that starts the nodes as the config expects."""
    other_nodes = nav2.has(MONITOR) == (nav2.release == "humble")
    rewritten = nav2.namespace or nav2.holds(_FILLED_IN_AT_LAUNCH) or len(nav2.files) > 1
    if other_nodes or rewritten or needs_remapped_sources(nav2):
        nav2.warnings.append(
            "This config needs a launch file of your own. Put it in place of 'PACKAGE FILE' in "
            "the launch line, or give it as --launch."
        )
        return "PACKAGE FILE"
    return shell("nav2_bringup", "navigation_launch.py", f"params_file:={nav2.files[0].absolute()}")
