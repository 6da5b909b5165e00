"""Declares a node's parameters from a pydantic model, which holds the defaults and the checks."""

from array import array
from collections.abc import Callable, Collection, Iterator
from typing import Any

from pydantic import BaseModel
from rcl_interfaces.msg import ParameterDescriptor, SetParametersResult
from rclpy.node import Node
from rclpy.parameter import Parameter

from leap_filter.config import Model, dotted, nested, validate, without_ros_own
from leap_filter.errors import ConfigError
from leap_filter.nodes.parameter_files import EMPTY_LIST, ros_value


def declare_settings(node: Node, model: type[Model], changeable: Collection[str] = ()) -> Model:
    """Read a node's settings, and declare each as a parameter."""
    settings = read_settings(node, model)
    declare(node, settings, changeable)
    return settings


def read_settings(node: Node, model: type[Model]) -> Model:
    """Check the node's overrides against `model`. A nested model has dotted names."""
    # rclpy has no public way to see an override that nothing declares, such as a misspelt one.
    given = {name: _given(parameter) for name, parameter in node._parameter_overrides.items()}
    return validate(model, nested(without_ros_own(given)), f"Parameters of {node.get_name()}")


def declare(node: Node, settings: BaseModel, changeable: Collection[str] = ()) -> None:
    """Only the fields in `changeable` can be set later."""
    for name, value, description in _flattened(settings):
        if value is None:
            continue  # A file dumped with an unset parameter would not load again.
        # Typed dynamically, so that 1 is as good as 1.0. The model does the checking.
        descriptor = ParameterDescriptor(
            description=description,
            dynamic_typing=True,
            read_only=name.partition(".")[0] not in changeable,
        )
        node.declare_parameter(name, ros_value(value), descriptor, ignore_override=True)


def follow_changes(node: Node, settings: Model, on_change: Callable[[Model], None]) -> None:
    """Call `on_change` with each change that the model accepts. A `ConfigError` refuses it."""
    current = settings

    def apply(changes: dict[str, Any]) -> None:
        nonlocal current
        changed = validate(type(settings), current.model_dump() | changes, "Refused")
        if changed != current:
            on_change(changed)
        current = changed

    on_set_parameters(node, apply)


def on_set_parameters(node: Node, apply: Callable[[dict[str, Any]], None]) -> None:
    """Call `apply` with each request's values by their names. A `ConfigError` refuses them all."""

    def check(parameters: list[Parameter]) -> SetParametersResult:
        try:
            if changes := without_ros_own({each.name: _given(each) for each in parameters}):
                apply(changes)
        except ConfigError as error:
            return SetParametersResult(successful=False, reason=str(error))
        return SetParametersResult(successful=True)

    node.add_on_set_parameters_callback(check)


def show(node: Node, settings: BaseModel) -> None:
    """Update the parameters that follow from others. rclpy has no public way to do so unchecked."""
    for name, value, _ in _flattened(settings):
        if node.has_parameter(name):
            node._parameters[name] = Parameter(name, value=ros_value(value))


def _given(parameter: Parameter) -> object:
    # An empty list reaches a node as a parameter without a value.
    value = parameter.value
    if isinstance(value, array):
        return value.tolist()
    return [] if value is None or value == EMPTY_LIST else value


def _flattened(settings: BaseModel, prefix: str = "") -> Iterator[tuple[str, Any, str]]:
    plain = settings.model_dump(mode="json")
    for name, field in type(settings).model_fields.items():
        value = getattr(settings, name)
        if isinstance(value, BaseModel):
            yield from _flattened(value, f"{prefix}{name}.")
        elif isinstance(value, dict):
            for key, inner in value.items():
                if isinstance(inner, BaseModel):
                    yield from _flattened(inner, f"{prefix}{name}.{key}.")
                else:
                    for leaf, each in dotted({key: plain[name][key]}).items():
                        if each != {}:
                            yield f"{prefix}{name}.{leaf}", each, field.description or ""
        else:
            yield prefix + name, plain[name], field.description or ""
