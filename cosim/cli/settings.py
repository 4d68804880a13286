"""Check a command's `--option` values against the settings of what it runs."""

from collections.abc import Mapping
from typing import TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError

from cosim.errors import InputError, Problems, unknown


class CheckedOptions(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, frozen=True, allow_inf_nan=False)


_Kind = TypeVar("_Kind", bound=CheckedOptions)


def validated(kind: type[_Kind], values: Mapping[str, object], owner: str) -> _Kind:
    """Raises InputError."""
    problems = Problems()
    try:
        return kind.model_validate(dict(values))
    except ValidationError as error:
        for detail in error.errors():
            name, wanted = str(detail["loc"][0]), detail["msg"].replace("Input should", "it must")
            if detail["type"] == "extra_forbidden":
                problems.add(
                    "--option", f"{owner} has {unknown('option', name, kind.model_fields)}"
                )
            else:
                problems.add(f"--option {name}", f"{wanted}, not {detail['input']!r}.")
    raise InputError(*problems.lines)
