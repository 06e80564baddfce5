"""Calls into the library through ctypes, and converts between PETSc's handles and petsc4py's objects."""

from __future__ import annotations

import ctypes
import functools
import traceback
from collections.abc import Callable
from pathlib import Path
from typing import Any

PATH = Path(__file__).resolve().parents[3] / "libproxsnes.so"
_PETSC_ERR_USER = 83


@functools.cache
def petsc() -> Any:  # noqa: ANN401
    """Import petsc4py's PETSc on first use, since that starts it and petsc4py.init() has to come first."""
    from petsc4py import PETSc

    return PETSc


@functools.cache
def library() -> ctypes.PyDLL:
    """Return the library, with its types registered. Its calls keep the interpreter's lock, as petsc4py's do."""
    host = petsc()
    loaded = ctypes.PyDLL(str(PATH))
    if code := loaded.ProxSNESInitializePackage():
        raise ImportError(
            f"{PATH} was built for another PETSc than petsc4py's, which is {host.Sys.getVersion()} with "
            f"{host.IntType.__name__} indices and {host.ScalarType.__name__} scalars"
        ) from host.Error(code)
    return loaded


def load() -> None:
    """Register the SNES and PC types with petsc4py's PETSc. Calling it again does nothing."""
    library()


def call(name: str, *arguments: object) -> None:
    """Call a function of the library or of PETSc. A float is a PetscReal, and a petsc4py object is its handle."""

    def convert(argument: Any) -> object:  # noqa: ANN401
        if isinstance(argument, petsc().Object):
            if not argument:
                raise ValueError(f"this {type(argument).__name__} was destroyed, or never created")
            return ctypes.c_void_p(argument.handle)
        return ctypes.c_double(argument) if isinstance(argument, float) else argument

    if code := getattr(library(), name)(*map(convert, arguments)):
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


def copy_of(vector: ctypes.c_void_p) -> Any:  # noqa: ANN401
    """Return a copy of a lent Vec, which the next solve may overwrite, or None for NULL."""
    return _constructor("Vec")(vector.value).copy() if vector.value else None


def callback(function: Callable[..., None], *kinds: str) -> object:
    """Wrap a function of petsc4py objects for C, which adds a context. The caller keeps the result alive."""

    def run(*handles: int) -> int:
        try:
            function(*(_constructor(kind)(handle) for kind, handle in zip(kinds, handles[:-1], strict=True)))
        except BaseException:  # ctypes cannot carry it through C, and would report success.
            traceback.print_exc()
            return _PETSC_ERR_USER
        return 0

    return ctypes.CFUNCTYPE(ctypes.c_int, *[ctypes.c_void_p] * (len(kinds) + 1))(run)


def enum_name(table: str, value: ctypes.c_int) -> str:
    """Return a value's name in one of the library's tables, such as SNESProxVerdicts."""
    names = (ctypes.c_void_p * (value.value + 1)).in_dll(library(), table)
    return ctypes.string_at(names[value.value] or 0).decode()
