"""ROS parameters, checked by the same schema as the settings files."""

from collections.abc import Collection
from typing import Any, TypeVar

from pydantic.fields import FieldInfo
from rcl_interfaces.msg import FloatingPointRange, IntegerRange, ParameterDescriptor, ParameterType
from rclpy.node import Node

from irl_nav.files import SHIPPED_MODEL
from irl_nav.schema import Schema, bounds_of, validate
from irl_nav.settings import Settings, load_settings

_OF_ROS = ("use_sim_time", "start_type_description_service", "qos_overrides")


class Options(Schema):
    """The parameters that every node has beside the settings."""

    config: tuple[str, ...] = ()
    """Settings files, or the names of built-in ones. Later ones win; parameters win over all."""
    model: str = str(SHIPPED_MODEL)
    """The model file. Setting it on the running cost server loads new weights everywhere."""
    autostart: bool = True
    """Whether the node configures and activates itself."""


OptionsT = TypeVar("OptionsT", bound=Options)


def declare_all(
    node: Node, kind: type[OptionsT], of_others: Collection[str] = ()
) -> tuple[OptionsT, Settings]:
    """Validates what the node was started with, then declares every parameter with its meaning.

    The node must have declared its overrides automatically. That way `2` passes for `2.0`, and a
    misspelt name is an error rather than silently unused. `of_others` are the options of the
    nodes that share its process.
    """
    given = {
        name: parameter.value
        for name, parameter in node.get_parameters_by_prefix("").items()
        if not name.startswith(_OF_ROS)
    }
    own = {name: value for name, value in given.items() if "." not in name}
    foreign = set(of_others) - kind.model_fields.keys()
    options = validate(kind, {name: own[name] for name in own if name not in foreign}, "parameters")
    dotted = {name: value for name, value in given.items() if name not in own}
    settings = load_settings(*options.config).changed(dotted, "parameters")
    entries = [(name, field, getattr(options, name)) for name, field in kind.model_fields.items()]
    for name, field, value in (*entries, *settings.entries()):
        if name in given:
            node.undeclare_parameter(name)
        value = list(value) if isinstance(value, tuple) else value
        node.declare_parameter(name, value, _describe(name, field, value), ignore_override=True)
    fixed = ParameterDescriptor(type=ParameterType.PARAMETER_BOOL, read_only=True)
    node.set_descriptor("use_sim_time", fixed)
    return options, settings


def _describe(name: str, field: FieldInfo, value: Any) -> ParameterDescriptor:
    descriptor = ParameterDescriptor(description=field.description or "", read_only=name != "model")
    bounds = bounds_of(field)
    low, high = bounds.get("ge", bounds.get("gt")), bounds.get("le")
    if low is not None and high is not None:
        if isinstance(value, float):
            descriptor.floating_point_range = [
                FloatingPointRange(from_value=float(low), to_value=float(high))
            ]
        else:
            descriptor.integer_range = [IntegerRange(from_value=low, to_value=high)]
    return descriptor
