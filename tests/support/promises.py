"""Find what a program written against one listing of public names would miss in another."""

import ast
from typing import NamedTuple

REQUIRED = "(required)"


class Arguments(NamedTuple):
    """What a function or a command takes. `defaults` has every named argument, with REQUIRED for no default."""

    by_position: list[str]
    by_name: set[str]
    defaults: dict[str, str]
    starred: set[str]


def breaks(released, current):
    """A sentence for each thing in the released listing that the current one does not honour."""
    now = entries(current)
    found = []
    for name, promised in entries(released).items():
        if name not in now:
            found.append(f"{name} is gone")
        elif promised is not None and now[name] is None:
            found.append(f"{name} can no longer be called")
        elif promised is not None:
            found += [f"{name}: {change}" for change in _changes(promised, now[name])]
        elif now[name] is not None and name.startswith("member "):
            found.append(f"{name} has become a method")
    return found


def entries(listing):
    """The arguments of each name, member and command in a listing, or None where it shows none."""
    found = {}
    owner = ""
    for line in listing.splitlines():
        text = line.strip()
        if not text or text.startswith("#"):
            continue
        if line.startswith("yearclass"):
            owner = text
            found[owner] = Arguments([], set(), {}, set())
        elif not line.startswith(" "):
            _, declaration = text.split(" ", 1)
            owner, arguments = _declared(declaration)
            found[owner] = arguments
        elif text.startswith("."):
            member, arguments = _declared(text)
            found[f"member {owner}{member}"] = arguments
        else:
            _add_flag(found[owner], text)
    return found


def _declared(text):
    name, bracket, rest = text.partition("(")
    if not bracket:
        return name, None
    signature = bracket + rest.replace("<factory>", "'a new one'")
    parsed = ast.parse(f"def function{signature}: pass").body[0].args
    by_position = [each.arg for each in parsed.posonlyargs + parsed.args]
    by_name = {each.arg for each in parsed.args + parsed.kwonlyargs}

    defaults = dict.fromkeys([*by_position, *by_name], REQUIRED)
    for argument, default in zip(reversed(by_position), reversed(parsed.defaults), strict=False):
        defaults[argument] = ast.unparse(default)
    for argument, default in zip(parsed.kwonlyargs, parsed.kw_defaults, strict=True):
        if default is not None:
            defaults[argument.arg] = ast.unparse(default)
    starred = {stars for stars, present in (("*", parsed.vararg), ("**", parsed.kwarg)) if present}
    return name, Arguments(by_position, by_name, defaults, starred)


def _add_flag(command, text):
    spellings, _, default = text.removesuffix(f" {REQUIRED}").partition(" = ")
    if text.endswith(REQUIRED):
        default = REQUIRED
    for spelling in spellings.split(" / "):
        command.defaults[spelling] = default or "None"
        if spelling.startswith("-"):
            command.by_name.add(spelling)
        else:
            command.by_position.append(spelling)


def _changes(old, new):
    for place, name in enumerate(old.by_position):
        if new.by_position[place : place + 1] != [name]:
            yield f"{name} is no longer argument {place + 1}"
    for name in sorted(old.by_name - new.by_name):
        yield f"{name} can no longer be given by name"
    for stars in sorted(old.starred - new.starred):
        yield f"it no longer takes {stars}arguments"
    if "*" in old.starred and len(new.by_position) > len(old.by_position):
        yield "a new argument takes the first of its *arguments"
    for name, default in new.defaults.items():
        before = old.defaults.get(name)
        if default == REQUIRED and before != REQUIRED:
            yield f"{name} is now required"
        elif before not in (None, REQUIRED, default):
            yield f"the default of {name} was {before}, and is {default}"
