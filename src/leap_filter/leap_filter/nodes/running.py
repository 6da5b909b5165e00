"""Starts ROS, spins nodes until a signal comes, and shuts down with time for a last message."""

import gc
import os
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TypeVar

import rclpy
from geometry_msgs.msg import Twist, TwistStamped
from rclpy.context import Context
from rclpy.duration import Duration
from rclpy.executors import Executor, SingleThreadedExecutor
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions

from leap_filter.errors import ConfigError, LeapError
from leap_filter.nodes.parameter_files import check_sections_apply, with_clean_parameter_files

AnyNode = TypeVar("AnyNode", bound=Node)

_STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
_POLL_PERIOD = 0.1
_LAST_REPEATS = 5
_REPEAT_PERIOD = 0.02
_ACKNOWLEDGEMENT_PATIENCE = 0.5
_LOG_PATIENCE = 1.0  # For the log's last lines at the end, in seconds. Its reader may be stuck.


def run_node(
    build: Callable[[], AnyNode],
    args: Sequence[str] | None = None,
    before_suspending: Callable[[AnyNode], None] = lambda node: None,
) -> None:
    """The whole `main` of a node. A `LeapError` ends it with one line and exit code 2.

    ROS is still up when `destroy_node` is called, so a node can publish a stop from there.
    On Ctrl-Z it can do so from `before_suspending`.
    """
    args = sys.argv if args is None else args
    try:
        with _never_blocking(1), _never_blocking(2), ros_session(args) as interrupted:
            node = build()
            try:
                check_sections_apply(args, node.get_fully_qualified_name())
                # A full collection would walk all of torch's objects, and miss several ticks.
                gc.freeze()
                gc.enable()
                with _deferred_suspension(lambda: before_suspending(node)) as suspend_if_asked:

                    def between_callbacks() -> bool:
                        suspend_if_asked()
                        return interrupted()

                    spin([node], until=between_callbacks)
            finally:
                node.destroy_node()
    except LeapError as error:
        print(f"Error: {error}", file=sys.stderr)
        raise SystemExit(2) from None


@contextmanager
def _never_blocking(descriptor: int) -> Iterator[None]:
    """Drop output that nobody reads, as after Ctrl-S, where a write would freeze the node.

    The descriptor is shared with the shell, so it must go on blocking. `cat` waits on it in our
    place, and in a session of its own it also delivers the last words after Ctrl-C or a crash.
    """
    target = Path(f"/dev/fd/{descriptor}")
    if not (os.isatty(descriptor) or target.is_fifo() or target.is_socket()):
        yield  # A file waits for no reader.
        return
    if descriptor == 2 and os.isatty(descriptor):  # ROS would see only the pipe.
        os.environ.setdefault("RCUTILS_COLORIZED_OUTPUT", "1")
    original = os.dup(descriptor)
    source, sink = os.pipe()
    relay = subprocess.Popen(
        ["cat"], stdin=source, stdout=original, stderr=subprocess.DEVNULL, start_new_session=True
    )
    os.set_blocking(sink, False)
    os.dup2(sink, descriptor)
    os.close(source)
    os.close(sink)
    try:
        yield
    finally:
        os.dup2(original, descriptor)
        os.close(original)
        with suppress(subprocess.TimeoutExpired):
            relay.wait(_LOG_PATIENCE)


@contextmanager
def _deferred_suspension(prepare: Callable[[], None]) -> Iterator[Callable[[], None]]:
    """Put off a Ctrl-Z until the yielded function is called, which will first `prepare` for it."""
    latest = signal.SIGCONT.value

    def note(number: int, _: object) -> None:
        nonlocal latest
        latest = number

    def suspend_if_asked() -> None:
        if latest == signal.SIGTSTP:
            prepare()
            if latest != signal.SIGCONT:  # `fg` may have come meanwhile.
                signal.raise_signal(signal.SIGSTOP)

    previous = {number: signal.signal(number, note) for number in (signal.SIGTSTP, signal.SIGCONT)}
    try:
        yield suspend_if_asked
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)


def send_last(node: Node, send: Callable[[], object]) -> None:
    """Send the stop after which a node falls silent, or goes. A single message could be lost."""
    for _ in range(_LAST_REPEATS):  # Best-effort subscribers acknowledge nothing.
        send()
        time.sleep(_REPEAT_PERIOD)
    deadline = time.monotonic() + _ACKNOWLEDGEMENT_PATIENCE
    for publisher in node.publishers:
        if publisher.msg_type in (Twist, TwistStamped):
            publisher.wait_for_all_acked(Duration(seconds=max(deadline - time.monotonic(), 0)))


@contextmanager
def ros_session(args: Sequence[str] | None = None) -> Iterator[Callable[[], bool]]:
    """Initialise rclpy from `args` (or `sys.argv`), and yield a test for a stop signal."""
    received: list[int] = []
    with tempfile.TemporaryDirectory(prefix="leap-parameters-") as scratch:
        arguments = with_clean_parameter_files(sys.argv if args is None else args, Path(scratch))
        try:
            # rclpy's own handlers would shut ROS down before a node could say stop.
            rclpy.init(args=arguments, signal_handler_options=SignalHandlerOptions.NO)
        except RuntimeError as error:
            reason = str(error).partition(", at ")[0]
            raise ConfigError(f"ROS cannot start with these arguments: {reason}") from error
    # Kilted's shutdown would call `destroy_node` on a node whose constructor raised half-way.
    rclpy.get_default_context().track_node = lambda node: None
    previous = {
        number: signal.signal(number, lambda number, _: received.append(number))
        for number in _STOP_SIGNALS
        if signal.getsignal(number) != signal.SIG_IGN or number != signal.SIGHUP  # Respect nohup.
    }
    try:
        yield lambda: bool(received)
    finally:
        rclpy.try_shutdown()
        for number, handler in previous.items():
            signal.signal(number, handler)


def spin(nodes: Sequence[Node], until: Callable[[], bool]) -> None:
    """Run the nodes' callbacks on this thread, asking `until` after each, and while idle."""
    executor = fastest_executor(nodes[0].context)
    for node in nodes:
        executor.add_node(node)
    try:
        while nodes[0].context.ok() and not until():
            # Longer spins see their time-out only when idle, so a busy node would never end.
            executor.spin_once(timeout_sec=_POLL_PERIOD)
    finally:
        for node in nodes:
            executor.remove_node(node)
        executor.shutdown()


def fastest_executor(context: Context) -> Executor:
    """The default executor rebuilds its wait set in Python for every message."""
    try:
        from rclpy.experimental import EventsExecutor
    except ImportError:  # Humble and early Jazzy releases lack it.
        return SingleThreadedExecutor(context=context)
    return EventsExecutor(context=context)
