"""Declares a node's parameters from a pydantic model, which holds the defaults and the checks."""

from collections.abc import Callable, Collection, Iterator, Mapping
from typing import Any

from pydantic import BaseModel
from rcl_interfaces.msg import ParameterDescriptor, SetParametersResult
from rclpy.node import Node
from rclpy.parameter import Parameter

from leap_filter.config import Model, validate
from leap_filter.errors import ConfigError

_ROS_OWN = ("use_sim_time", "start_type_description_service", "qos_overrides")


def declare_settings(node: Node, model: type[Model], changeable: Collection[str] = ()) -> Model:
    """Check the node's overrides against `model`, and declare each field as a parameter.

    A nested model becomes dotted names. Only the fields in `changeable` can be set later.
    """
    # rclpy has no public way to see an override that nothing declares, such as a misspelt one.
    given = {
        # An empty list reaches a node as a parameter without a value.
        name: [] if parameter.value is None else parameter.value
        for name, parameter in node._parameter_overrides.items()
        if name.partition(".")[0] not in _ROS_OWN
    }
    settings = validate(model, _nested(given), f"Parameters of {node.get_name()}")
    for name, value, description in _flattened(settings):
        # Typed dynamically, so that 1 is as good as 1.0. The model does the checking.
        descriptor = ParameterDescriptor(
            description=description, dynamic_typing=True, read_only=name not in changeable
        )
        node.declare_parameter(name, value, descriptor, ignore_override=True)
    return settings


def follow_changes(node: Node, settings: Model, on_change: Callable[[Model], None]) -> None:
    """Refuse changes that the model refuses, and call `on_change` after each other one."""
    model = type(settings)
    current = settings

    def changed(parameters: list[Parameter]) -> Model:
        changes = {
            parameter.name: [] if parameter.value is None else parameter.value
            for parameter in parameters
            if parameter.name in model.model_fields
        }
        return validate(model, current.model_dump() | changes, "Refused")

    def check(parameters: list[Parameter]) -> SetParametersResult:
        try:
            changed(parameters)
        except ConfigError as error:
            return SetParametersResult(successful=False, reason=str(error))
        return SetParametersResult(successful=True)

    def adopt(parameters: list[Parameter]) -> None:
        nonlocal current
        previous, current = current, changed(parameters)
        if current != previous:
            on_change(current)

    node.add_on_set_parameters_callback(check)
    node.add_post_set_parameters_callback(adopt)


def _nested(flat: Mapping[str, object]) -> dict[str, Any]:
    nested: dict[str, Any] = {}
    for name in sorted(flat):
        *groups, leaf = name.split(".")
        level = nested
        for group in groups:
            level = level.setdefault(group, {})
            if not isinstance(level, dict):
                raise ConfigError(f"The parameter '{group}' is both a value and a group.")
        level[leaf] = flat[name]
    return nested


def _flattened(settings: BaseModel, prefix: str = "") -> Iterator[tuple[str, Any, str]]:
    plain = settings.model_dump(mode="json")
    for name, field in type(settings).model_fields.items():
        value = getattr(settings, name)
        if isinstance(value, BaseModel):
            yield from _flattened(value, f"{prefix}{name}.")
        elif isinstance(value, dict):
            for key, inner in plain[name].items():
                yield f"{prefix}{name}.{key}", inner, field.description or ""
        else:
            yield prefix + name, plain[name], field.description or ""
