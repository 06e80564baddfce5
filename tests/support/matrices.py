"""Monotone matrices of diffusion and convection on the unit square and cube, scaled as differential operators."""

import numpy as np
import scipy.sparse as sp
import scipy.spatial


def waves(seed, *points):
    """A smooth random field, with a mean of 0 and a variance of about 1."""
    rng = np.random.default_rng(seed)
    terms = [(rng.normal(size=len(points)) * 9, rng.uniform(0, 2 * np.pi)) for _ in range(8)]
    return sum(np.cos(sum(k * x for k, x in zip(ks, points, strict=True)) + phase) for ks, phase in terms) / 2


def gyres(x, y):
    return np.sin(2 * np.pi * x) * np.sin(np.pi * y) / (2 * np.pi)


def eddies(x, y):
    return waves(1, x, y) / 20


def bend(x, y):
    return np.hypot(x + 0.1, 1.1 - y)


def velocity(stream):
    h = 1e-6
    return lambda x, y: (
        (stream(x, y + h) - stream(x, y - h)) / (2 * h),
        (stream(x - h, y) - stream(x + h, y)) / (2 * h),
    )


def beltrami(*points):
    """The flow of Arnold, Beltrami and Childress, whose paths are chaotic."""
    x, y, z = (2 * np.pi * p for p in points)
    return (np.sin(z) + np.cos(y)) / 2, (np.sin(x) + np.cos(z)) / 2, (np.sin(y) + np.cos(x)) / 2


def volumes(m, axes, diffusion, wind=None, upwind=False):
    """Cell-centred, with zero beyond the boundary. The convection is written as a skew matrix."""
    index = np.arange(m**axes).reshape((m,) * axes)
    centres = (np.indices(index.shape)[::-1] + 0.5) / m
    diagonal, parts = np.zeros(m**axes), []
    for axis in range(axes):
        for side in -1, 1:
            face = [c + side * (a == axis) / (2 * m) for a, c in enumerate(centres)]
            speed = side * wind(*face)[axis] * m / 2 if wind else 0 * face[0]
            weight = diffusion(*face) * m * m + upwind * abs(speed)
            inside = abs(face[axis] - 0.5) < 0.5 - 0.1 / m
            diagonal += weight.ravel()
            parts.append(((speed - weight)[inside], index[inside], index[inside] + side * m**axis))
    values, rows, columns = map(np.concatenate, zip(*parts, strict=True))
    return sp.csr_matrix((values, (rows, columns)), (m**axes,) * 2) + sp.diags(diagonal)


def triangles(m, tensor, wind=None, streamline=0):
    """Linear elements on a Delaunay mesh of scattered points. The streamline diffusion is in units of h |w| / 2."""
    points = np.indices((m + 2, m + 2)).reshape(2, -1).T / (m + 1)
    inner = (abs(points - 0.5) < 0.5 - 1e-9).all(1)
    points[inner] += np.random.default_rng(0).uniform(-0.35, 0.35, (m * m, 2)) / (m + 1)
    cells = scipy.spatial.Delaunay(points).simplices
    corners = np.concatenate([np.ones((len(cells), 3, 1)), points[cells]], axis=2)
    gradients, areas = np.linalg.inv(corners)[:, 1:], abs(np.linalg.det(corners)) / 2
    local = np.einsum("tai,ab,tbj->tij", gradients, tensor, gradients)
    if wind:
        w = np.array(wind(*points[cells].mean(1).T))
        along = np.einsum("at,tai->ti", w, gradients)
        local += (along[:, None] - along[:, :, None]) / 6
        local += along[:, None] * along[:, :, None] * (streamline / (2 * m * np.hypot(*w) + 1e-12))[:, None, None]
    places = np.repeat(cells, 3, 1).ravel(), np.tile(cells, 3).ravel()
    return sp.csr_matrix(((local * areas[:, None, None]).ravel() * m * m, places))[inner][:, inner]


def shuffled(matrix):
    order = np.random.default_rng(0).permutation(matrix.shape[0])
    return matrix[order][:, order]


def problems(m):
    """Functions that build matrices of about m^2 rows. Pe is the Peclet number of a cell at unit speed."""
    c = round(m ** (2 / 3))
    turn = np.array([[0.8, -0.6], [0.6, 0.8]])

    def cell(peclet, side=m):
        return lambda *_: 1 / (side * peclet)

    return {
        "Diffusion, lognormal": lambda: volumes(m, 2, lambda *p: np.exp(2 * waves(2, *p))),
        "Diffusion, inclusions, 3-D": lambda: volumes(c, 3, lambda *p: np.where(waves(3, *p) > 0.7, 1e3, 1.0)),
        "Diffusion, oblique layers, elements": lambda: triangles(m, turn @ np.diag([1, 0.02]) @ turn.T),
        "Upwind bend, Pe 1000": lambda: volumes(m, 2, cell(1000), velocity(bend), True),
        "Upwind gyres, Pe 30": lambda: volumes(m, 2, cell(30), velocity(gyres), True),
        "Upwind eddies, Pe 300, shuffled": lambda: shuffled(volumes(m, 2, cell(300), velocity(eddies), True)),
        "Upwind chaos, Pe 30, 3-D": lambda: volumes(c, 3, cell(30, c), beltrami, True),
        "Central gyres, Pe 5": lambda: volumes(m, 2, cell(5), velocity(gyres)),
        "Central eddies, Pe 50": lambda: volumes(m, 2, cell(50), velocity(eddies)),
        "Central chaos, Pe 10, 3-D": lambda: volumes(c, 3, cell(10, c), beltrami),
        "Galerkin bend, Pe 10": lambda: triangles(m, np.eye(2) / (10 * m), velocity(bend)),
        "Streamline diffusion, gyres, Pe 50": lambda: triangles(m, np.eye(2) / (50 * m), velocity(gyres), 1),
    }


def save(path, matrix):
    """In PETSc's binary format, with 32-bit indices."""
    matrix = matrix.tocsr()
    matrix.sum_duplicates()
    header = [1211216, *matrix.shape, matrix.nnz]
    integers = np.concatenate([header, np.diff(matrix.indptr), matrix.indices])
    path.write_bytes(integers.astype(">i4").tobytes() + matrix.data.astype(">f8").tobytes())
