"""Declares a node's parameters from a pydantic model, which holds the defaults and the checks."""

from collections.abc import Callable, Collection, Iterator
from typing import Any

from pydantic import BaseModel
from rcl_interfaces.msg import ParameterDescriptor, SetParametersResult
from rclpy.node import Node
from rclpy.parameter import Parameter

from leap_filter.config import Model, nested, validate, without_ros_own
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
        if value is None and name not in changeable:
            continue  # A file dumped with an unset parameter would not load again.
        # Typed dynamically, so that 1 is as good as 1.0. The model does the checking.
        descriptor = ParameterDescriptor(
            description=description, dynamic_typing=True, read_only=name not in changeable
        )
        node.declare_parameter(name, ros_value(value), descriptor, ignore_override=True)


def follow_changes(node: Node, settings: Model, on_change: Callable[[Model], None]) -> None:
    """Call `on_change` with each change that the model accepts. A `ConfigError` refuses it."""
    model = type(settings)
    current = settings

    def change(parameters: list[Parameter]) -> SetParametersResult:
        nonlocal current
        changes = {
            each.name: _given(each) for each in parameters if each.name in model.model_fields
        }
        try:
            changed = validate(model, current.model_dump() | changes, "Refused")
            if changed != current:
                on_change(changed)
        except ConfigError as error:
            return SetParametersResult(successful=False, reason=str(error))
        current = changed
        return SetParametersResult(successful=True)

    node.add_on_set_parameters_callback(change)


def show(node: Node, name: str, value: object) -> None:
    """Update a read-only parameter that follows from others. rclpy has no public way to."""
    node._parameters[name] = Parameter(name, value=value)


def _given(parameter: Parameter) -> object:
    # An empty list reaches a node as a parameter without a value.
    value = parameter.value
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
                    yield f"{prefix}{name}.{key}", plain[name][key], field.description or ""
        else:
            yield prefix + name, plain[name], field.description or ""
