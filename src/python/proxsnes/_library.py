"""Calls into the library through ctypes, and converts between PETSc's handles and petsc4py's objects."""

from __future__ import annotations

import ctypes
import functools
import itertools
import math
import sys
import traceback
from collections.abc import Callable
from pathlib import Path
from typing import Any

# What C passes or returns: float, int, bool, the class of a petsc4py object, or the name of a table of an enum's names.
Kind = type | str

_OBJECTS = ("SNES", "KSP", "Vec", "Mat", "Viewer")
_PETSC_ERR_USER = 83


def installed(in_wheel: str, from_libdir: str) -> Path:
    """Find a file that a wheel has inside the package. CMake puts the package three levels below the library."""
    places = [Path(folder, in_wheel) for folder in sys.modules[__package__].__path__]
    return next(filter(Path.exists, places), Path(__file__).resolve().parents[3] / from_libdir)


PATH = installed("lib/libproxsnes.so", "libproxsnes.so")


@functools.cache
def petsc() -> Any:  # noqa: ANN401
    """Import petsc4py's PETSc on first use, since that starts it and petsc4py.init() has to come first."""
    from petsc4py import PETSc

    return PETSc


@functools.cache
def library() -> ctypes.PyDLL:
    """Return the library, with its types registered. Its calls keep the interpreter's lock, as petsc4py's do."""
    own = petsc()
    loaded = ctypes.PyDLL(str(PATH))
    if code := loaded.ProxSNESInitializePackage():
        raise ImportError(
            f"{PATH} was built for another PETSc than petsc4py's, which is {own.Sys.getVersion()} with "
            f"{own.IntType.__name__} indices and {own.ScalarType.__name__} scalars. Build it again; with pip, "
            "pass --force-reinstall --no-cache-dir"
        ) from own.Error(code)
    return loaded


def load() -> None:
    """Register the SNES and PC types with petsc4py's PETSc. Calling it again does nothing."""
    library()


def _argument(value: Any) -> object:  # noqa: ANN401
    if isinstance(value, petsc().Object):
        if not value:
            raise ValueError(f"this {type(value).__name__} was destroyed, or never created")
        return ctypes.c_void_p(value.handle)
    return ctypes.c_double(value) if isinstance(value, float) else value


def call(name: str, *arguments: object) -> None:
    """Call a function of the library or of PETSc. A float is a PetscReal, and a petsc4py object is its handle."""
    if code := getattr(library(), name)(*map(_argument, arguments)):
        ctypes.PYFUNCTYPE(ctypes.c_int, ctypes.c_int)(_address("PyPetscError_Set"))(code)  # raises PETSc.Error


def checked(value: object, kind: str, optional: bool = False) -> object:
    """Return a petsc4py object of the named class. An optimized PETSc would crash on any other."""
    if isinstance(value, getattr(petsc(), kind)) or (optional and value is None):
        return value
    raise TypeError(f"expected a PETSc.{kind}, not {type(value).__name__}")


@functools.cache
def _address(function: str) -> int:
    """Return the address of a function in the C interface of petsc4py."""
    capsule = petsc().__pyx_capi__[function]
    name = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(("PyCapsule_GetName", ctypes.pythonapi))
    pointer = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
        ("PyCapsule_GetPointer", ctypes.pythonapi)
    )
    return int(pointer(capsule, name(capsule)))


@functools.cache
def _constructor(kind: str) -> Callable[[int], Any]:
    return ctypes.PYFUNCTYPE(ctypes.py_object, ctypes.c_void_p)(_address(f"PyPetsc{kind}_New"))


def wrapped(kind: str, handle: int | None) -> Any:  # noqa: ANN401
    """Return a new reference to an object as petsc4py's class of that name, or None for NULL."""
    return _constructor(kind)(handle) if handle else None


def copy_of(vector: ctypes.c_void_p) -> Any:  # noqa: ANN401
    """Return a copy of a lent Vec, which the next solve may overwrite, or None for NULL."""
    return wrapped("Vec", vector.value).copy() if vector.value else None


@functools.cache
def c_type(kind: Kind) -> Any:  # noqa: ANN401
    """Return what ctypes calls it. The sizes of PetscInt and PetscBool follow the configuration and the release."""
    if kind is float:
        return ctypes.c_double
    if kind is int:
        return ctypes.c_int64 if petsc().IntType().itemsize == 8 else ctypes.c_int32
    if kind is bool:
        return ctypes.c_bool if petsc().Sys.getVersion() >= (3, 24) else ctypes.c_int
    return ctypes.c_char_p if kind is str else ctypes.c_void_p if kind in _OBJECTS else ctypes.c_int


def from_c(kind: Kind, value: Any) -> Any:  # noqa: ANN401
    """Convert a value of c_type(kind). A Vec is copied."""
    if kind is float:
        return math.copysign(math.inf, value) if abs(value) >= petsc().INFINITY else value
    if kind is str:
        return value and value.decode()
    if isinstance(kind, type):
        return kind(value)
    if kind == "Vec":
        return copy_of(ctypes.c_void_p(value))
    return wrapped(kind, value) if kind in _OBJECTS else enum_names(kind)[value]


def get(name: str, arguments: tuple[object, ...], *kinds: Kind) -> list[Any]:
    """Call a function whose last arguments are outputs of these kinds, and return those."""
    outputs = [c_type(kind)() for kind in kinds]
    call(name, *arguments, *map(ctypes.byref, outputs))
    return [from_c(kind, output.value) for kind, output in zip(kinds, outputs, strict=True)]


@functools.cache
def structure(kinds: tuple[Kind, ...]) -> Any:  # noqa: ANN401
    """Return the type of a C struct with fields of these kinds."""
    fields = [(f"field{k}", c_type(kind)) for k, kind in enumerate(kinds)]
    return type("Structure", (ctypes.Structure,), {"_fields_": fields})


def fields_of(struct: ctypes.Structure, kinds: tuple[Kind, ...]) -> list[Any]:
    return [from_c(kind, getattr(struct, field[0])) for field, kind in zip(struct._fields_, kinds, strict=True)]


def callback(function: Callable[..., object], *kinds: Any) -> object:  # noqa: ANN401
    """Wrap a function for C, which adds a context. The caller keeps the result alive.

    An argument's kind is the class of a petsc4py object, or a type of ctypes.
    """

    def run(*arguments: Any) -> int:  # noqa: ANN401
        try:
            pairs = zip(kinds, arguments[:-1], strict=True)
            function(*(wrapped(kind, value) if kind in _OBJECTS else value for kind, value in pairs))
        except BaseException:  # ctypes cannot carry it through C, and would report success.
            traceback.print_exc()
            return _PETSC_ERR_USER
        return 0

    types = [ctypes.c_void_p if kind in _OBJECTS else kind for kind in kinds]
    return ctypes.CFUNCTYPE(ctypes.c_int, *types, ctypes.c_void_p)(run)


@functools.cache
def enum_names(table: str) -> list[str]:
    """Return the names in one of the library's tables, such as SNESProxVerdicts. Its last two entries are no values."""
    entries = ctypes.cast(getattr(library(), table), ctypes.POINTER(ctypes.c_char_p))
    return [name.decode() for name in itertools.takewhile(bool, (entries[k] for k in itertools.count()))][:-2]
