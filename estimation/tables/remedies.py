"""Spell a setting of the table reader as the user would write it: in Python, as a flag, or in a stock file."""

import json
from typing import Any, Literal

Interface = Literal["python", "flags", "stock file"]


def setting(interface: Interface, name: str, value: Any) -> str:
    """Such as `read_table(..., decimal=",")`, `--decimal ","`, or `{ file = ..., decimal = "," }`."""
    if interface == "flags":
        return _flag(name.replace("_", "-"), value)
    if interface == "stock file":
        return f"{{ file = ..., {name} = {_toml(value)} }}"
    if isinstance(value, bool):
        return f"read_table(..., {name}={value})"
    return f"read_table(..., {name}={json.dumps(value, ensure_ascii=False)})"


def _flag(name: str, value: Any) -> str:
    if value is False:
        return f"--no-{name}"
    if isinstance(value, dict):
        return " ".join(f'--{name} "{column}={code}"' for column, codes in value.items() for code in codes)
    if isinstance(value, list):
        return " ".join(f"--{name} {each}" for each in value)
    return f'--{name} "{value}"'


def _toml(value: Any) -> str:
    if isinstance(value, dict):
        pairs = ", ".join(f"{_toml(key)} = {_toml(each)}" for key, each in value.items())
        return f"{{ {pairs} }}"
    return json.dumps(value, ensure_ascii=False)
