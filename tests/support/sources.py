"""The project's modules and what each imports, read from their text."""

import ast
from importlib.util import resolve_name
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
MODULES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for pattern in ("cli.py", "dataprep/**/*.py", "estimation/**/*.py")
    for path in sorted(ROOT.glob(pattern))
}


def imports(module, *, for_typing=False):
    """The modules that one imports, inside its functions too. `for_typing` adds those under TYPE_CHECKING."""
    package = ".".join(MODULES[module].relative_to(ROOT).parent.parts)
    found, nodes = set(), [ast.parse(MODULES[module].read_text(encoding="utf-8"))]
    while nodes:
        match node := nodes.pop():
            case ast.If(test=ast.Name(id="TYPE_CHECKING")) if not for_typing:
                nodes += node.orelse
            case ast.Import():
                found |= {alias.name for alias in node.names}
            case ast.ImportFrom():
                home = resolve_name("." * node.level + (node.module or ""), package)
                found |= {name if (name := f"{home}.{alias.name}") in MODULES else home for alias in node.names}
            case _:
                nodes += ast.iter_child_nodes(node)
    return found


def package_of(module):
    """The folder directly under `estimation` or `dataprep` that holds a module. A module in none is its own package."""
    return ".".join(module.split(".")[:2])
