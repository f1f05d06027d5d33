"""docs/python.md has each public name, with the signature or the fields that the code has."""

import dataclasses
import inspect
import re

import pytest

import corpora
import engine
import tiering
from engine.settings import TieringOptions
from tests.documented import PAGES

_PROSE = " ".join(re.sub(r"(?s)```.*?```", "", PAGES["docs/python.md"]).split())
_PARTS = dict(zip((engine, corpora, tiering), re.split(r"## `\w+`", _PROSE), strict=True))
_FROM_A_FUNCTION = {"TieredIndex", "ConnectedIndex", "Documents", "Queries"}
_PUBLIC = [(package, name) for package in _PARTS for name in package.__all__]


def calls(package):
    """The parameters of each call that a package's part of the page shows."""
    found = re.findall(r"`([\w.]+)\(([^`]*)\)`", _PARTS[package])
    return {name: parameters for name, parameters in found if name != "len"}


def fields_of(kind):
    if dataclasses.is_dataclass(kind):
        return [field.name for field in dataclasses.fields(kind)]
    return list(getattr(kind, "__struct_fields__", ()))


@pytest.mark.parametrize(("package", "name"), _PUBLIC, ids=lambda it: getattr(it, "__name__", it))
def test_a_public_name_has_its_signature_or_its_fields(package, name):
    value = getattr(package, name)
    if name in calls(package) or f"{package.__name__}.{name}" in calls(package):
        return  # the test below compares it
    if fields := fields_of(value):
        rows = (re.search(rf"\| \| `{name}` \| ([^|]*)", _PARTS[p]) for p in (package, engine))
        row = re.sub(r"\(.*?\)", "", next(filter(None, rows))[1])
        inherited = re.match(r"Those of (\w+)", row)
        shown = fields_of(getattr(package, inherited[1])) if inherited else []
        assert shown + re.findall(r"`(\w+)`", row) == fields
    else:
        is_class = inspect.isclass(value) and not issubclass(value, Exception | tuple)
        assert name in _FROM_A_FUNCTION or not (is_class or inspect.isfunction(value))
        assert re.search(rf"`{name}[`.]", _PARTS[package])


def test_every_method_of_an_index_and_option_of_a_build_is_there():
    methods = {name for name, _ in inspect.getmembers(engine.TieredIndex, inspect.isroutine)}
    shown = {name.removeprefix("TieredIndex.") for name in calls(engine)}
    assert {name for name in methods if name[0] != "_"} <= shown
    assert set(TieringOptions.__annotations__) <= set(re.findall(r"`(\w+)`", _PARTS[engine]))


@pytest.mark.parametrize(
    ("package", "name"),
    [(package, name) for package in _PARTS for name in calls(package)],
    ids=lambda it: getattr(it, "__name__", it),
)
def test_a_signature_is_the_codes(package, name):
    """A default of `...` stands for one that is long, or a function."""
    owner = engine.TieredIndex if package is engine and "." not in name else package
    for part in name.removeprefix("engine.").split("."):
        owner = getattr(owner, part)
    namespace = {}
    exec(f"def shown({calls(package)[name]}): pass", namespace)
    shown = inspect.signature(namespace["shown"]).parameters
    real = [p for p in inspect.signature(owner).parameters.values() if p.name != "self"]
    assert [(p.name, p.kind) for p in shown.values()] == [(p.name, p.kind) for p in real]
    for parameter in real:
        default = shown[parameter.name].default
        is_elided = default is ... and parameter.default is not parameter.empty
        assert is_elided or default == parameter.default
