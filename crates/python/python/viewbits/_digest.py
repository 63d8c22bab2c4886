"""A hash of all that a function's answers depend on, by which experiments cache its points.

It is the hash of a pickle. Pickle stores code by its name alone, so the user's own functions,
classes and modules are replaced with what they hold. Installed ones go by their file and version.
"""

import dis
import hashlib
import pickle
import site
import sys
import sysconfig
from collections.abc import Iterator
from contextlib import suppress
from functools import cache, cached_property
from pathlib import Path
from types import CodeType, FunctionType, MappingProxyType, ModuleType
from typing import Any

# What Python keeps in a class or a module for itself.
BOOKKEEPING = {
    *("__builtins__", "__cached__", "__file__", "__loader__", "__path__", "__spec__"),
    *("__dict__", "__doc__", "__firstlineno__", "__slotnames__", "__weakref__", "_abc_impl"),
    *("__annotate_func__", "__annotations__", "__annotations_cache__", "__dataclass_fields__"),
    "__warningregistry__",
}
WRAPPERS = (staticmethod, classmethod, type(cache(len)))


def digest(value: object) -> str:
    """Raises whatever pickle raises for a value that it cannot store."""
    sink = _Sink()
    _Pickler(sink, pickle.HIGHEST_PROTOCOL).dump(value)
    return sink.hash.hexdigest()


class _Sink:
    def __init__(self) -> None:
        self.hash = hashlib.blake2b(digest_size=16)

    def write(self, data: Any) -> None:
        self.hash.update(pickle.PickleBuffer(data).raw())


class _Pickler(pickle.Pickler):
    def __init__(self, sink: _Sink, protocol: int) -> None:
        super().__init__(sink, protocol)
        self.seen: dict[object, int] = {}

    def persistent_id(self, obj: Any) -> object:
        if isinstance(obj, set | frozenset):
            # Their order changes from one process to the next.
            return ["set", sorted(digest(it) for it in obj)]
        if isinstance(obj, CodeType):
            names = [obj.co_names, obj.co_varnames, obj.co_freevars]
            return [obj.co_code, obj.co_consts, names, getattr(obj, "co_exceptiontable", None)]
        if isinstance(obj, property):
            return [obj.fget, obj.fset]
        if isinstance(obj, cached_property):
            return [obj.func]
        if isinstance(obj, MappingProxyType):
            return [dict(obj)]
        if not isinstance(obj, FunctionType | type | ModuleType):
            return [obj.__wrapped__] if isinstance(obj, WRAPPERS) else None
        if obj in self.seen:
            return self.seen[obj]
        self.seen[obj] = len(self.seen)
        return _function(obj) if isinstance(obj, FunctionType) else _namespace(obj)


def _function(function: FunctionType) -> list[object]:
    cells = []
    for cell in function.__closure__ or ():
        with suppress(ValueError):
            cells.append(cell.cell_contents)
    # A library's decorator holds the user's function in its closure.
    if release := _release(function.__globals__.get("__name__", "")):
        return [release, function.__code__, cells, getattr(function, "__wrapped__", None)]
    defaults = [function.__defaults__, function.__kwdefaults__]
    return [function.__code__, defaults, cells, vars(function), list(_uses(function))]


def _uses(function: FunctionType) -> Iterator[object]:
    """The globals that it reads and the modules that it imports, with those of inner functions."""
    codes, scope = [function.__code__], function.__globals__
    for code in codes:
        codes += [it for it in code.co_consts if isinstance(it, CodeType)]
        steps = [it for it in dis.get_instructions(code) if it.opname != "EXTENDED_ARG"]
        for index, step in enumerate(steps):
            if step.opname in ("LOAD_GLOBAL", "LOAD_NAME"):
                yield scope.get(step.argval)
            elif step.opname == "IMPORT_NAME":
                dots, names = (it.argval for it in steps[index - 2 : index])
                with suppress(ImportError):
                    yield __import__(step.argval, scope, None, names, dots)


def _namespace(owner: type | ModuleType) -> list[object]:
    module = owner.__module__ if isinstance(owner, type) else owner.__name__
    if release := _release(module):
        return [release, getattr(owner, "__qualname__", None)]
    members = {name: it for name, it in vars(owner).items() if name not in BOOKKEEPING}
    return [owner.__name__, getattr(owner, "__bases__", ()), members]


def _release(module: str) -> str | None:
    """What stands for an installed `module`: its version and its file. None for others."""
    package = module.partition(".")[0]
    file = getattr(sys.modules.get(module), "__file__", None)
    if file is None:
        return module if package in sys.stdlib_module_names else None
    if package == "__main__" or _libraries().isdisjoint(Path(file).parents):
        return None
    return f"{module} {getattr(sys.modules.get(package), '__version__', '')} {_source(file)}"


@cache
def _source(file: str) -> str:
    """A package of the user's may be installed again without a new version."""
    return hashlib.blake2b(Path(file).read_bytes()).hexdigest() if file.endswith(".py") else ""


@cache
def _libraries() -> frozenset[Path]:
    folders = [*site.getsitepackages(), site.getusersitepackages(), sysconfig.get_path("stdlib")]
    return frozenset([*map(Path, folders), Path(__file__).parent])
