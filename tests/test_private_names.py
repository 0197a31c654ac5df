"""No package reaches into another's private names. A class may use what it inherits, through `self` or `super()`."""

import ast
import inspect
import re
from collections import defaultdict

import pytest

from estimation import Advice, Assessment, ProductionFit, ProductionStock, Stock
from estimation.diagnostics import Posterior
from sources import MODULES, ROOT, package_of

HANDED_AROUND = (Stock, ProductionStock, Assessment, ProductionFit, Advice, Posterior)
NAMED_TUPLES = {"_asdict", "_fields", "_replace"}
#: Only the recorder, and one test of whether a tensor was changed in place, use PyTorch's private names.
USE_PYTORCH_INTERNALS = "estimation.engine.tape."
OTHER_PYTORCH_INTERNALS = {("estimation.engine.layout", "_version")}
BY_STRING = {"getattr", "setattr", "hasattr", "delattr", "attrgetter", "methodcaller"}


def is_private(name):
    return name.startswith("_") and not name.endswith("__")


def members_defined(text):
    """The private members of the classes in some source. A protocol only describes those of other classes."""
    found = set()
    for node in ast.walk(ast.parse(text)):
        match node:
            case ast.Attribute(value=ast.Name(id="self"), ctx=ast.Store()):
                found.add(node.attr)
            case ast.ClassDef() if "Protocol" not in map(ast.unparse, node.bases):
                found |= {name_defined_by(statement) for statement in node.body}
    return set(filter(is_private, found))


def name_defined_by(statement):
    match statement:
        case ast.FunctionDef():
            return statement.name
        case ast.AnnAssign(target=ast.Name(id=name)) | ast.Assign(targets=[ast.Name(id=name)]):
            return name
    return ""


def members_taken(text):
    """The line and name of each private member that some source takes from an object other than its own."""
    found = []
    for node in ast.walk(ast.parse(text)):
        match node:
            case ast.Attribute(value=ast.Name(id="self" | "cls") | ast.Call(func=ast.Name(id="super"))):
                pass
            case ast.Attribute():
                found.append((node.lineno, node.attr))
            case ast.Call(func=ast.Name(id=function) | ast.Attribute(attr=function)) if function in BY_STRING:
                found += [(node.lineno, str(each.value)) for each in node.args if isinstance(each, ast.Constant)]
    return [(line, name) for line, name in found if is_private(name) and name not in NAMED_TUPLES]


def names_imported(text):
    """The line and name of each private module or name that some source imports."""
    found = []
    for node in ast.walk(ast.parse(text)):
        if isinstance(node, ast.Import | ast.ImportFrom):
            paths = [getattr(node, "module", None) or "", *(alias.name for alias in node.names)]
            found += [(node.lineno, name) for path in paths for name in path.split(".")]
    return [(line, name) for line, name in found if is_private(name)]


@pytest.fixture(scope="module")
def texts():
    """The source of every module but those that must use PyTorch's private names."""
    ours = [module for module in MODULES if not module.startswith(USE_PYTORCH_INTERNALS)]
    return {module: MODULES[module].read_text(encoding="utf-8") for module in ours}


@pytest.fixture(scope="module")
def owners(texts):
    """The packages that may take each private member from another object.

    Source does not say what class an object has, so a name is free to any package that defines one like it. But results
    and stocks are handed to every package, so a member of theirs belongs only to the package of the class that
    brought it in.
    """
    defining = defaultdict(set)
    for module, text in texts.items():
        for name in members_defined(text):
            defining[name].add(package_of(module))

    introducing = defaultdict(set)
    for kind in HANDED_AROUND:
        inherited = set()
        for base in reversed(kind.__mro__):
            if base.__module__ in MODULES:
                members = members_defined(inspect.getsource(base))
                for name in members - inherited:
                    introducing[name].add(package_of(base.__module__))
                inherited |= members
    return defining | introducing


def test_no_package_takes_a_private_member_of_another(texts, owners):
    reaching = [
        f"{module}, line {line}: {name}"
        for module, text in texts.items()
        for line, name in members_taken(text)
        if package_of(module) not in owners[name] and (module, name) not in OTHER_PYTORCH_INTERNALS
    ]
    assert reaching == [], "Use a plainly named function of the package that owns it, as in results/workings.py."


def test_no_module_imports_a_private_name(texts):
    imported = [(module, *each) for module, text in texts.items() for each in names_imported(text)]
    assert imported == []


def test_the_page_of_the_report_takes_no_private_member():
    page = (ROOT / "estimation/report/page.html").read_text(encoding="utf-8")
    assert re.findall(r"\w\._\w+", page) == []


def test_a_member_of_a_fit_stays_its_own_though_another_package_has_one_of_that_name(owners):
    assert owners["_solution"] == {"estimation.results"}
    assert owners["_chapters"] == {"estimation.results"}  # a fitted stock only overrides it


@pytest.mark.parametrize(
    ("source", "names"),
    [
        ("fit._solution.values", ["_solution"]),
        ("self.fit._model = None", ["_model"]),
        ("next(fits)._refit(stock)", ["_refit"]),
        ("getattr(fit, '_model', None)", ["_model"]),
        ("operator.attrgetter('_model')", ["_model"]),
        ("self._model, cls._kind, super()._state(), row._asdict(), fit.__class__", []),
    ],
)
def test_each_way_of_taking_a_private_member_is_seen(source, names):
    assert [name for _, name in members_taken(source)] == names


@pytest.mark.parametrize("source", ["from a import _b", "from a import _b as c", "from a._b import c", "import a._b"])
def test_each_way_of_importing_a_private_name_is_seen(source):
    assert names_imported(source) == [(1, "_b")]
