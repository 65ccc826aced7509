"""The base of every validated file format: typed fields, no unknown keys, one-line errors."""

import re
from typing import Any, TypeVar, get_args, get_origin

from pydantic import (
    BaseModel,
    ConfigDict,
    ValidationError,
    ValidationInfo,
    field_validator,
    model_validator,
)
from pydantic.fields import FieldInfo

from irl_nav.errors import IrlNavError, suggest

T = TypeVar("T", bound=BaseModel)


class Schema(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False, use_attribute_docstrings=True)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, given: Any) -> Any:
        known = [field.alias or name for name, field in cls.model_fields.items()]
        for key in given if isinstance(given, dict) else ():
            if key not in known:
                raise ValueError(f"unknown key '{key}'. {suggest(str(key), known)}")
        return given

    @field_validator("*", mode="before")
    @classmethod
    def _read_as_meant(cls, value: Any, info: ValidationInfo) -> Any:
        kind = cls.model_fields[info.field_name or ""].annotation
        if isinstance(value, bool) and kind in (int, float):
            raise ValueError(f"expected a number, found {str(value).lower()}.")
        if isinstance(value, str) and get_origin(kind) is tuple and get_args(kind)[-1] is ...:
            return (value,) if value else ()  # one name, where a list of them may stand
        return value


def validate(schema: type[T], content: Any, source: object) -> T:
    """`content` as a `schema`, or an error that names `source` and the first wrong key."""
    try:
        return schema.model_validate(content)
    except ValidationError as error:
        first = error.errors()[0]
        where = ".".join(map(str, first["loc"]))
        why = first["msg"].removeprefix("Value error, ")
        if first["type"] not in ("value_error", "missing"):
            why += f", found {first['input']!r:.60}."
        if first["type"] == "string_type" and isinstance(first["input"], int | float):
            why += " Put it in quotes."
        raise IrlNavError(": ".join(filter(None, [str(source), where, why]))) from None


def check_version(found: object, newest: int, source: object) -> None:
    """A version may be written as 1, 1.0 or "1"."""
    if not (whole := re.fullmatch(r"0*([1-9][0-9]{0,8})(\.0*)?", str(found).strip())):
        raise IrlNavError(f"{source}: {found!r:.60} is not a format version.")
    if int(whole[1]) > newest:
        raise IrlNavError(
            f"{source}: format version {found} is newer than this irl_nav reads ({newest}). "
            "Upgrade irl_nav."
        )


def bounds_of(field: FieldInfo) -> dict[str, Any]:
    """A number's limits, under pydantic's names: gt, ge and le."""
    return {
        key: getattr(rule, key)
        for rule in field.metadata
        for key in ("gt", "ge", "le")
        if hasattr(rule, key)
    }
