"""Arrays and earlier results as coefficients."""

from dataclasses import replace

import numpy as np
import pytest
from curved_meshes import sector
from runs import box

import ladg
from ladg.errors import InputError
from ladg.mesh.box import box_mesh
from ladg.mesh.files import write_mesh

MESH = box_mesh([0, 0], [1, 1], 4)
CENTRES = MESH.points[MESH.cells].mean(axis=1)
LAYERS = 10.0 ** np.floor(4 * CENTRES[:, 0])
ACROSS = [{"group": "left", "dirichlet": 1}, {"group": "right", "dirichlet": 0}, {"neumann": 0}]
DARCY = {"source": 0, "boundary": ACROSS, "method": {"degree": 2}, "stop": {"iterations": 3}}


def flow_rate(**keys):
    result = ladg.solve(ladg.make_case(**DARCY, outputs={"rate": {"flux": "right"}}, **keys))
    assert result.outputs["rate"].guaranteed
    return result.outputs["rate"]


@pytest.fixture(scope="module")
def array_file(tmp_path_factory):
    path = tmp_path_factory.mktemp("arrays") / "rock.vtu"
    order = np.random.default_rng(0).permutation(len(LAYERS))
    cells = {"k": LAYERS[order], "gap": np.where(order == 5, np.nan, 1.0)}
    shuffled = replace(MESH, cells=MESH.cells[order], sides=MESH.sides[order], regions=MESH.regions[order])
    write_mesh(replace(shuffled, cell_arrays=cells, point_arrays={"ramp": 1 + MESH.points[:, 0]}), path)
    return str(path)


def test_layers_of_a_cell_array_lie_in_series(array_file):
    for field in LAYERS, {"array": "k", "file": array_file}:
        rate = flow_rate(mesh=MESH, fields={"k": field}, diffusion="k")
        assert rate.lower <= 4 / 1.111 <= rate.upper < rate.lower + 1e-6


def test_a_point_array_is_linear_on_each_cell(array_file):
    rate = flow_rate(mesh=MESH, fields={"k": {"array": "ramp", "file": array_file}}, diffusion="k")
    assert rate.lower <= 1 / np.log(2) <= rate.upper < rate.lower + 1e-4


def test_regions_keep_their_meaning_beside_an_array():
    mesh = ladg.build_mesh(
        MESH.points, MESH.cells, {"clay": CENTRES[:, 0] < 0.5, "sand": CENTRES[:, 0] > 0.5}
    )
    ends = [{"where": "x < 1e-9", "dirichlet": 1}, {"where": "x > 1 - 1e-9", "dirichlet": 0}, {"neumann": 0}]
    keys = {
        "fields": {"k": LAYERS},
        "diffusion": {"clay": 1, "sand": "k/k"},
        "outputs": {"u": {"mean": "sand"}},
    }
    assert ladg.solve(ladg.make_case(**DARCY | {"boundary": ends}, mesh=mesh, **keys)).outputs[
        "u"
    ].value == pytest.approx(0.25)


def test_bad_arrays_name_the_key_and_the_cause(array_file):
    for mesh, field, cause in (
        (MESH, LAYERS[1:], "length 31, but the mesh has 32 cells"),
        (MESH, np.where(LAYERS > 10, np.nan, 1), "NaN"),
        (MESH, {"array": "gap", "file": array_file}, "NaN, in the cell 5"),
        (MESH, {"array": "porosity", "file": array_file}, "no array 'porosity'"),
        (box(3), {"array": "k", "file": array_file}, "rock.vtu"),
        (MESH, {"array": "k", "take": "flux"}, "does not go with array"),
    ):
        with pytest.raises(InputError, match=f"fields.k.*{cause}"):
            ladg.make_case(mesh=mesh, fields={"k": field}, diffusion="k", source=1)


def transport(folder, mesh, **keys):
    return ladg.make_case(
        mesh=mesh,
        fields={"flow": {"result": str(folder), "take": "flux"}, "head": {"result": str(folder)}},
        velocity="flow/0.5",
        diffusion="0.5 + head/10",
        source=0,
        boundary=[{"group": "left", "inflow": 1}, {"neumann": 0}],
        outputs={"out": {"total_flux": "right"}},
        method={"degree": 2},
        stop={"iterations": 2},
        **keys,
    )


@pytest.mark.parametrize(
    ("mesh", "method", "inlet"),
    [(MESH, {"scheme": "local"}, 1), (sector(5, 3), {"scheme": "classical"}, np.pi / 2)],
    ids=["local steps", "curved"],
)
def test_a_darcy_flow_carries_out_what_enters(tmp_path, mesh, method, inlet):
    darcy = DARCY | {"method": {"degree": 2, **method}, "diffusion": "1 + 3*exp(-20*(x - 0.5)^2)*y"}
    ladg.solve(ladg.make_case(mesh=mesh, **darcy), tmp_path, report=False)
    case = transport(tmp_path, mesh)
    assert case.problem.divergence.constant == 0
    out = ladg.solve(case).outputs["out"]
    assert out.guaranteed, out.caveats
    assert out.lower - 1e-6 <= inlet <= out.upper + 1e-6


def test_a_uniform_darcy_flow_gives_the_closed_form(tmp_path):
    ladg.solve(ladg.make_case(mesh=MESH, **DARCY, diffusion=2), tmp_path, report=False)
    fields = {"flow": {"result": str(tmp_path), "take": "flux"}}
    keys = DARCY | {"method": {"degree": 4}, "outputs": {"mean": {"mean": "all"}}}
    mean = ladg.solve(ladg.make_case(mesh=MESH, fields=fields, velocity="flow", **keys)).outputs["mean"]
    assert mean.guaranteed
    assert mean.lower - 1e-9 <= 1 / (1 - np.exp(-2)) - 1 / 2 <= mean.upper + 1e-9 < mean.lower + 1e-6


def test_a_result_on_another_mesh_is_projected_and_on_another_domain_refused(tmp_path):
    ladg.solve(ladg.make_case(mesh=MESH, **DARCY), tmp_path, report=False)
    result = ladg.solve(transport(tmp_path, box(3)))
    assert any("fields.flow is projected" in caveat for caveat in result.caveats)
    assert result.outputs["out"].value == pytest.approx(1)
    for mesh, keys in (
        ({"box": [[0, 0], [2, 1]]}, {}),
        ({"box": [[1, 0], [2, 1]]}, {}),
        (box(4), {"geometry": "axisymmetric"}),
    ):
        with pytest.raises(InputError, match=r"fields\.flow: .* another domain"):
            transport(tmp_path, mesh, **keys)
