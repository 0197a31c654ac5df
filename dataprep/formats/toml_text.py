"""Lay settings out as TOML that a person can read and edit."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import tomlkit

WIDTH = 110


def toml_lines(table: Mapping[str, Any], path: tuple[str, ...] = ()) -> list[str]:
    """The first levels get headings, and so does any table too long for a line."""
    lines, below = [], list[str]()
    for key, value in table.items():
        line, inner = f"{tomlkit.key(key).as_string()} = {_inline(value)}", (*path, key)
        heading = tomlkit.key(list(inner)).as_string()
        if isinstance(value, Mapping) and (len(line) > WIDTH or not path or path in (("fleets",), ("surveys",))):
            body = toml_lines(value, inner)
            below += body if body[:1] == [""] else ["", f"[{heading}]", *body]
        elif len(line) <= WIDTH or not isinstance(value, list):
            lines.append(line)
        elif all(isinstance(item, Mapping) for item in value):
            below += [each for item in value for each in ("", f"[[{heading}]]", *toml_lines(item, inner))]
        elif any(isinstance(item, Mapping | list) for item in value):
            lines += [f"{tomlkit.key(key).as_string()} = [", *(f"    {_inline(item)}," for item in value), "]"]
        else:
            lines.append(line)
    return lines + below


def _inline(value: Any) -> str:
    if isinstance(value, Mapping):
        pairs = ", ".join(f"{tomlkit.key(key).as_string()} = {_inline(item)}" for key, item in value.items())
        return f"{{ {pairs} }}" if pairs else "{}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_inline, value))}]"
    value = value.item() if isinstance(value, np.generic) else value
    return tomlkit.item(float(f"{value:.10g}") if isinstance(value, float) else value).as_string()
