"""List the public names, their signatures and the commands' flags. `make api` writes the list to public_api.txt."""

import inspect
import re
from importlib import import_module
from pathlib import Path

from typer.main import get_command

import cli
from estimation.results.displayable import Displayable

LISTING = Path(__file__).resolve().parents[1] / "public_api.txt"
PACKAGES = ("dataprep", "dataprep.biology", "estimation", "estimation.diagnostics", "estimation.distributions")


def public_names(package):
    module = import_module(package)
    return {name: getattr(module, name) for name in sorted(module.__all__)}


def commands():
    return get_command(cli.app).commands


def listing():
    lines = ["# The public names and the commands. `make api` writes this file, and a test holds the code to it."]
    for package in PACKAGES:
        lines.append("")
        for name, value in public_names(package).items():
            if inspect.isclass(value):
                lines += _class_lines(f"{package}.{name}", value)
            else:
                lines.append(f"{'module' if inspect.ismodule(value) else 'def'} {package}.{name}{_signature(value)}")
    for name, command in {"": get_command(cli.app), **commands()}.items():
        lines += ["", f"yearclass {name}".strip(), *(f"    {_flag(parameter)}" for parameter in command.params)]
    return "\n".join([*lines, ""])


def _class_lines(name, kind):
    """With what it inherits from the project's own classes. A result's constructor is not public."""
    own = [base for base in kind.__mro__ if base.__module__.startswith(PACKAGES)]
    members = {}
    for base in reversed(own):
        assigned = re.findall(r"\bself\.([a-z]\w*)(?=(?:, self\.\w+)*(?:: [^=\n]+)? = )", inspect.getsource(base))
        members |= dict.fromkeys([*inspect.get_annotations(base), *assigned]) | vars(base)
    shown = sorted(member for member in members if not member.startswith("_"))
    built = _signature(kind) if "__init__" in members and not issubclass(kind, Displayable) else ""
    return [f"class {name}{built}", *(f"    .{key}{_signature(getattr(kind, key, None))}" for key in shown)]


def _signature(function):
    """Without annotations, whose spelling changes with the libraries' versions."""
    if not callable(function):
        return ""
    parameters = [each for each in inspect.signature(function).parameters.values() if each.name != "self"]
    text = str(inspect.Signature([each.replace(annotation=each.empty) for each in parameters]))
    return re.sub(r" at 0x[0-9a-f]+", "", text)


def _flag(parameter):
    names = " / ".join([*parameter.opts, *parameter.secondary_opts])
    if parameter.required:
        return f"{names} (required)"
    return names if parameter.default is None else f"{names} = {parameter.default}"


if __name__ == "__main__":
    LISTING.write_text(listing(), encoding="utf-8")
