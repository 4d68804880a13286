"""Read the values that are typed after a flag."""

import re
import tomllib

from cosim.errors import InputError


def assignments(texts: list[str] | None, flag: str = "--set") -> dict[str, object]:
    """Read each `name=VALUE`. A value is TOML, such as [1, 2], or else a text, such as 300 L."""
    values: dict[str, object] = {}
    for text in texts or ():
        name, equals, value = (part.strip() for part in text.partition("="))
        if not equals or not name:
            raise InputError(f"{flag} {text}: expected NAME=VALUE.")
        values.pop(name, None)  # A later one wins, also over a pattern between them.
        values[name] = _value(value)
    return values


def listed(text: str, flag: str) -> list[object]:
    """Read `A,B,C`. A comma in brackets or quotes belongs to its value."""
    items, depth = [""], 0
    for token in re.findall(r"""'[^']*'|"[^"]*"|.""", text, re.S):
        depth += (token in "[{") - (token in "]}")
        if token == "," and not depth:
            items.append("")
        else:
            items[-1] += token
    if depth or not all(item.strip() for item in items):
        raise InputError(f'{flag}: expected values such as 1,2,3, not "{text}".')
    return [_value(item.strip()) for item in items]


def _value(text: str) -> object:
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (tomllib.TOMLDecodeError, RecursionError):
        return text
