"""The base of every validated file format: typed fields, no unknown keys, one-line errors."""

from typing import Any, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError, model_validator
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
        raise IrlNavError(": ".join(filter(None, [str(source), where, why]))) from None


def check_version(found: object, newest: int, source: object) -> None:
    if not isinstance(found, int | float) or found < 1 or found != int(found):
        raise IrlNavError(f"{source}: {found!r} is not a format version.")
    if found > newest:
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
