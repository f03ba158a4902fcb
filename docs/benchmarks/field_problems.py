"""Parts that Gmsh meshes anew for each design. It needs `pip install gmsh scikit-fem`."""

import gmsh
import numpy as np
import skfem
from gale_plugin_fields import MeshData
from scipy import sparse
from scipy.sparse.linalg import splu
from skfem.models import elasticity, laplace, unit_load

LAME = elasticity.lame_parameters(210e3, 0.3)


def meshed(build, size, dimension=2):
    """`build` draws the part with Gmsh's OpenCASCADE kernel. Curves get finer cells."""
    gmsh.initialize(interruptible=False)
    try:
        gmsh.option.setNumber("General.Terminal", 0)
        build(gmsh.model.occ)
        gmsh.model.occ.synchronize()
        gmsh.option.setNumber("Mesh.MeshSizeMax", size)
        gmsh.option.setNumber("Mesh.MeshSizeFromCurvature", 48 if dimension == 2 else 20)
        gmsh.model.mesh.generate(dimension)
        tags, points, _ = gmsh.model.mesh.getNodes()
        cells = gmsh.model.mesh.getElementsByType(2 * dimension - 2)[1]
    finally:
        gmsh.finalize()
    used, cells = np.unique(cells, return_inverse=True)
    points = points.reshape(-1, 3)[np.argsort(tags)][np.searchsorted(np.sort(tags), used)]
    kind = skfem.MeshTri if dimension == 2 else skfem.MeshTet
    return kind(points[:, :dimension].T.copy(), cells.reshape(-1, dimension + 1).T.copy())


def symmetric(matrix, right):
    return splu(matrix.tocsc(), "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True}).solve(right)


def von_mises(mesh, is_held, is_loaded, traction):
    """At the nodes, from quadratic elements. A sheet is in plane stress."""
    dimension, (first, shear) = mesh.dim(), LAME
    first = 2 * first * shear / (first + 2 * shear) if dimension == 2 else first
    element, axes = (skfem.ElementTriP2, skfem.ElementTetP2)[dimension - 2](), range(dimension)
    basis = skfem.Basis(mesh, element, intorder=2)
    loaded = skfem.FacetBasis(mesh, element, facets=mesh.facets_satisfying(is_loaded, True))

    def product(a, b):
        return skfem.BilinearForm(lambda u, v, _: v.grad[a] * u.grad[b]).assemble(basis)

    G = [[product(a, b) for b in axes] for a in axes]
    blocks = [[first * G[a][b] + shear * G[b][a] for b in axes] for a in axes]
    stiffness = sparse.bmat(blocks) + sparse.block_diag(
        [shear * sum(G[a][a] for a in axes)] * dimension
    )
    load = np.outer(traction, unit_load.assemble(loaded)).ravel()
    held = np.add.outer(basis.N * np.array(axes), basis.get_dofs(is_held).all()).ravel()
    moves = skfem.solve(*skfem.condense(stiffness.tocsr(), load, D=held), solver=symmetric)
    slopes = np.array([basis.interpolate(own).grad for own in moves.reshape(dimension, -1)])
    stress = elasticity.linear_stress(first, shear)((slopes + slopes.swapaxes(0, 1)) / 2)
    squares = 1.5 * (stress**2).sum(axis=(0, 1)) - 0.5 * np.trace(stress) ** 2
    values = basis.with_element(mesh.elem()).project(np.sqrt(squares))
    return MeshData(mesh.p.T, {"triangle" if dimension == 2 else "tetra": mesh.t.T}, values)


def at(axis, place):
    return lambda x: np.isclose(x[axis], place)


def plate(length, radius, along, across):
    """Pulled at one end, with a hole that moves by several times its size."""

    def build(draw):
        hole = draw.addDisk(along * length, across, 0, radius, radius)
        draw.cut([(2, draw.addRectangle(0, 0, 0, length, 100))], [(2, hole)])

    return von_mises(meshed(build, 4), at(0, 0), at(0, length), [100, 0])


def angle(leg, width, reach, fillet):
    """An L that is held at the top and pressed down at the end of its foot."""

    def build(draw):
        corners = [(0, 0), (reach, 0), (reach, width), (leg + fillet, width)]
        corners += [(leg, width + fillet), (leg, 120), (0, 120), (leg + fillet, width + fillet)]
        *p, centre = (draw.addPoint(x, y, 0) for x, y in corners)
        lines = [draw.addLine(p[k], p[(k + 1) % 7]) for k in (0, 1, 2, 4, 5, 6)]
        lines.insert(3, draw.addCircleArc(p[3], centre, p[4]))
        draw.addPlaneSurface([draw.addCurveLoop(lines)])

    return von_mises(meshed(build, 2.5), at(1, 120), at(0, reach), [0, -300 / width])


def cooler(first, second, height, stretch, tilt):
    """A block that is heated at its base, with two channels. The second is a tilted ellipse."""

    def build(draw):
        holes = [draw.addDisk(first, height, 0, 6, 6), draw.addDisk(second, 30, 0, 6 * stretch, 6)]
        draw.rotate([(2, holes[1])], second, 30, 0, 0, 0, 1, tilt)
        draw.cut([(2, draw.addRectangle(0, 0, 0, 120, 60))], [(2, hole) for hole in holes])

    basis = skfem.Basis(mesh := meshed(build, 2.5), skfem.ElementTriP2())
    base = basis.boundary(mesh.facets_satisfying(at(1, 0)))
    inner = mesh.facets_satisfying(lambda x: (abs(x[0] - 60) < 59) & (abs(x[1] - 30) < 29), True)
    heat = skfem.LinearForm(lambda v, _: 2 * v).assemble(base)
    rise = skfem.solve(*skfem.condense(laplace.assemble(basis), heat, D=basis.get_dofs(inner)))
    return MeshData(mesh.p.T, {"triangle": mesh.t.T}, 293 + rise[basis.nodal_dofs[0]])


def lug(length, radius, thickness, notch, depth):
    """In 3-D: a round-ended lug with an eye and a notch, which is pressed down in its eye."""

    def build(draw):
        parts = [(3, draw.addBox(0, -20, 0, length, 40, thickness))]
        body = draw.fuse(parts, [(3, draw.addCylinder(length, 0, 0, 0, 0, thickness, 20))])[0]
        places = [(length, 0, radius), (notch * length, 28 - depth, 8 + depth / 4)]
        draw.cut(body, [(3, draw.addCylinder(x, y, 0, 0, 0, thickness, r)) for x, y, r in places])

    def is_eye(x):
        return (np.hypot(x[0] - length, x[1]) < radius) & (abs(x[2] / thickness - 0.5) < 0.499)

    pressure = 2000 / (2 * np.pi * radius * thickness)
    return von_mises(meshed(build, 5, 3), at(0, 0), is_eye, [0, -pressure, 0])


PLATE = {"length": (150, 250), "radius": (8, 20), "along": (0.25, 0.75), "across": (35, 65)}
ANGLE = {"leg": (20, 45), "width": (20, 45), "reach": (80, 140), "fillet": (4, 20)}
COOLER = {"first": (15, 45), "second": (70, 100), "height": (14, 46)}
COOLER |= {"stretch": (1.2, 2.2), "tilt": (-0.7, 0.7)}
LUG = {"length": (70, 120), "radius": (6, 13), "thickness": (6, 14)}
LUG |= {"notch": (0.25, 0.6), "depth": (3, 7)}
