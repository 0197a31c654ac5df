"""Read the remedies out of a message, as its reader would."""

import re
import tomllib

_NAME = r'(?:[\w-]+|"[^"]+")'
_VALUE = r"\{ [^{}]* \}|\[[\d\[\], ]*\]|-?\d[\d.e+-]*(?<![.])|true|false"


def settings_in(message):
    """Each `path = value`, with the value read as TOML."""
    pairs = re.findall(rf"({_NAME}(?:\.{_NAME})*) = ({_VALUE})", message)
    return {path: tomllib.loads(f"value = {value}")["value"] for path, value in pairs}


def flags_in(message):
    """The words to add to a command."""
    return [word for flag in re.findall(r"the flag (--[\w-]+(?: \d+)?)", message) for word in flag.split()]
