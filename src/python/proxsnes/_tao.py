"""The TAO types: proxsnes/tao.h."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ._library import checked, get

if TYPE_CHECKING:
    from petsc4py.PETSc import SNES, TAO


def get_tao_snes(tao: TAO) -> SNES:
    """Return the SNES inside a TAO of the type proxnewton or proxmult, for its verdict and its sensitivities."""
    return get("TaoProxGetSNES", (checked(tao, "TAO"),), "SNES")[0]
