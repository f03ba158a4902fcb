import subprocess
from pathlib import Path

import gale
import numpy as np
import pytest
from gale_plugin_fields import Field, MeshData, read_field, write_vtu
from gale_plugin_fields._cells import TYPES
from gale_plugin_fields._geometry import Geometry

CORNERS = np.array([[int(k) for k in own] for own in TYPES["hexahedron"].corners.split()]) / 2
POLYHEDRON = """# vtk DataFile Version 4.2
A cube with a node amid one edge, so that two faces have five
ASCII
DATASET UNSTRUCTURED_GRID
POINTS 9 float
0 0 0 2 0 0 2 2 0 0 2 0 0 0 2 2 0 2 2 2 2 0 2 2 1 0 0
CELLS 1 34
33 6 5 0 3 2 1 8 4 4 5 6 7 5 0 8 1 5 4 4 1 2 6 5 4 2 3 7 6 4 3 0 4 7
CELL_TYPES 1
42
CELL_DATA 1
TENSORS stress float
100 30 0 30 0 0 0 0 0
POINT_DATA 9
SCALARS x float
LOOKUP_TABLE default
0 2 2 0 0 2 2 0 1.000
"""


def volume(mesh):
    return np.abs(Geometry(mesh).sizes).sum()


def assert_nodes_in_order(mesh):
    for name, cells in mesh.cells.items():
        kind = TYPES[name]
        for k, amid in enumerate(kind.middles.split(), len(kind.corners.split())):
            middle = mesh.points[cells[:, list(map(int, amid))]].mean(axis=1)
            np.testing.assert_allclose(mesh.points[cells[:, k]], middle, atol=1e-5)


def assert_each_cut_is_refused(path, field, count, **options):
    whole, cut = path.read_bytes().rstrip(), path.with_stem("cut")
    for end in np.linspace(0, len(whole) - 2, count).astype(int):
        cut.write_bytes(whole[:end])
        with pytest.raises(gale.SimulationError, match=f"cannot be read from {cut.name}: it"):
            read_field(cut, field, **options)


def pulled(folder, element, name, requests="*NODE FILE\nU\n*EL FILE\nS, E"):
    """One element, stretched by 0.1% in a first step and by 0.2% in a second."""
    kind = TYPES[name]
    corners = np.array([[int(k) for k in own] for own in kind.corners.split()]) / 2
    amid = [corners[list(map(int, own))].mean(axis=0) for own in kind.middles.split()]
    points = dict(zip(range(10, 999, 10), [*corners, *amid], strict=False))
    ids = list(map(str, points))
    lines = ["*NODE", *(f"{k},{x},{y},{z}" for k, (x, y, z) in points.items())]
    lines += [
        f"*ELEMENT,TYPE={element},ELSET=E",
        ",\n".join(filter(None, map(",".join, (["7", *ids[:15]], ids[15:])))),
    ]
    lines += ["*MATERIAL,NAME=STEEL\n*ELASTIC\n2e5,0.\n*SOLID SECTION,ELSET=E,MATERIAL=STEEL"]
    for strain in (1e-3, 2e-3):
        lines += ["*STEP\n*STATIC\n*BOUNDARY"]
        lines += [f"{k},1,1,{-strain * p[0]:.6f}\n{k},2,3" for k, p in points.items()]
        lines += [requests, "*END STEP"]
    (folder / "job.inp").write_text("\n".join(lines) + "\n")
    subprocess.run(["ccx", "-i", "job"], cwd=folder, check=True, capture_output=True)
    return folder / "job.frd"


@pytest.mark.needs("ccx")
@pytest.mark.parametrize(
    ("element", "name", "size"),
    [
        ("C3D8", "hexahedron", 1),
        ("C3D20", "hexahedron20", 1),
        ("C3D15", "wedge15", 1 / 2),
        ("C3D10", "tetra10", 1 / 6),
    ],
)
def test_calculix_gives_the_stress_of_a_pressed_element(tmp_path, element, name, size):
    path = pulled(tmp_path, element, name)
    stress = read_field(path, "stress", component="Mises", step=1, part="steel")
    assert list(stress.cells) == [name] and volume(stress) == pytest.approx(size)
    assert_nodes_in_order(stress)
    assert stress.values == pytest.approx(200, rel=1e-4)
    assert read_field(path, "STRESS", component="xx", step="last").values == pytest.approx(
        -400, 1e-4
    )
    least = read_field(path, "STRESS", component="principal3", step=2, scale=1e6)
    assert least.values == pytest.approx(-4e8, 1e-4)
    assert read_field(path, "TOSTRAIN", component="mises", step=1).values == pytest.approx(
        2e-3 / 3, 1e-4
    )
    moves = read_field(path, "DISP", step=2)
    np.testing.assert_allclose(moves.values, moves.points * [-2e-3, 0, 0], atol=1e-9)


@pytest.mark.needs("ccx")
def test_a_file_of_calculix_that_is_ambiguous_cut_or_binary_is_refused(tmp_path):
    path = pulled(tmp_path, "C3D8", "hexahedron")
    for field, options, words in [
        ("DISP", {}, "steps 1, 2. Give step"),
        ("DISP", {"step": 3}, "no step 3"),
        ("STRESS", {"step": 1}, "6 components. Give component"),
        ("DISP", {"step": 1, "component": "mises"}, "one of x, y, z"),
        ("NDTEMP", {}, "It has: DISP, STRESS"),
        ("DISP", {"step": 1, "part": "wood"}, "It has: STEEL"),
    ]:
        with pytest.raises(gale.SimulationError, match=words):
            read_field(path, field, **options)
    assert_each_cut_is_refused(path, "DISP", 200, step=1)
    clean, text = read_field(path, "DISP", step=1), path.read_bytes()
    path.write_bytes(text.replace(b"E-0", b"E-00").replace(b"E+0", b"E+00").replace(b"\n", b"\r\n"))
    np.testing.assert_array_equal(read_field(path, "DISP", step=1).values, clean.values)
    with pytest.raises(gale.SimulationError, match="binary"):
        read_field(pulled(tmp_path, "C3D8", "hexahedron", "*NODE OUTPUT\nU"), "DISP", step=1)


@pytest.mark.needs("gmsh")
@pytest.mark.parametrize("version", [2.2, 4.1])
@pytest.mark.parametrize("is_incomplete", [0, 1])
@pytest.mark.parametrize("shape", ["tetra", "wedge", "hexahedron"])
def test_gmsh_gives_its_views(tmp_path, shape, is_incomplete, version):
    import gmsh

    gmsh.initialize(interruptible=False)
    try:
        settings = {"MeshSizeMax": 0.6, "ElementOrder": 2, "MshFileVersion": version}
        settings |= {"SecondOrderIncomplete": is_incomplete, "RecombineAll": shape == "hexahedron"}
        for key, value in settings.items():
            gmsh.option.setNumber(f"Mesh.{key}", value)
        gmsh.option.setNumber("General.Terminal", 0)
        layers = {} if shape == "tetra" else {"numElements": [2], "recombine": True}
        gmsh.model.occ.extrude([(2, gmsh.model.occ.addRectangle(0, 0, 0, 2, 1))], 0, 0, 3, **layers)
        gmsh.model.occ.synchronize()
        for dimension, name in ((3, "all"), (3, "all again"), (2, "the base")):
            gmsh.model.addPhysicalGroup(dimension, [1], name=name)
        gmsh.model.mesh.generate(3)
        tags, points, _ = gmsh.model.mesh.getNodes()
        view = gmsh.view.add("T")
        for step in (0, 1):
            data = (1 + step) * points.reshape(-1, 3)[:, :1]
            gmsh.view.addModelData(view, step, "", "NodeData", tags, data.tolist())
        gmsh.view.write(view, str(path := tmp_path / "part.msh"))
        _, (cells,), (nodes,) = gmsh.model.mesh.getElements(3)
        x = dict(zip(tags, points[::3], strict=True))
        x = np.reshape([x[node] for node in nodes], (len(cells), -1))
        for name, values in (("ElementData", x.mean(axis=1)[:, None]), ("ElementNodeData", x)):
            gmsh.view.addModelData(
                view := gmsh.view.add(name), 0, "", name, cells, values.tolist(), numComponents=1
            )
            gmsh.view.write(view, str(tmp_path / f"{name}.msh"))
    finally:
        gmsh.finalize()
    mesh = read_field(path, "T")
    assert_nodes_in_order(mesh)
    assert volume(mesh) == pytest.approx(6) and all(name.startswith(shape) for name in mesh.cells)
    np.testing.assert_allclose(mesh.values, 2 * mesh.points[:, 0], atol=1e-9)
    base = read_field(path, "T", step=1, part="The Base")
    assert volume(base) == pytest.approx(2) and base.values.max() == 2
    assert volume(read_field(path, "T", surface=True)) == pytest.approx(22)
    for name in ("ElementData", "ElementNodeData"):
        own = read_field(tmp_path / f"{name}.msh", name)
        assert volume(own) == pytest.approx(6)
        np.testing.assert_allclose(own.values, Geometry(own).places()[:, 0], atol=1e-9)
    assert_each_cut_is_refused(path, "T", 8, step=2)


@pytest.mark.slow
def test_vtk_reads_what_is_written_and_refuses_it_cut(tmp_path):
    cells = {"hexahedron": [range(8)], "tetra": [[4, 5, 7, 8]]}
    points, path = np.vstack([CORNERS, [0, 0, 2]]), tmp_path / "part.vtu"
    write_vtu(
        path, {'a<"b': MeshData(points, cells, points), "c": MeshData(points, cells, [3, 10])}
    )
    moves, on_cells = read_field(path, 'a<"b'), read_field(path, "c")
    np.testing.assert_array_equal(moves.values, points)
    assert Field().numbers(on_cells)[:3] == pytest.approx([10, 3, (3 + 10 / 6) / (7 / 6)])
    assert_each_cut_is_refused(path, "c", 5)


@pytest.mark.slow
def test_vtk_gives_a_polyhedron_and_a_tensor(tmp_path):
    (path := tmp_path / "part.vtk").write_text(POLYHEDRON)
    stress = read_field(path, "stress", component="mises")
    assert volume(stress) == pytest.approx(8)
    assert stress.values == pytest.approx((100**2 + 3 * 30**2) ** 0.5)
    skin = read_field(path, "x", surface=True)
    assert volume(skin) == pytest.approx(24) and np.array_equal(skin.values, skin.points[:, 0])
    assert_each_cut_is_refused(path, "x", 5)


@pytest.mark.parametrize(
    "options", [{"step": 0}, {"component": "best"}, {"colour": 1}, {"scale": 0}, {"surface": "yes"}]
)
def test_a_bad_setting_is_named(options):
    with pytest.raises(gale.GaleError, match=next(iter(options))):
        read_field(Path(__file__), "S", **options)
