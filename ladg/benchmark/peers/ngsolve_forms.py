"""Meshes, expressions and the SWIP form in NGSolve."""

import operator
from functools import cache, reduce
from typing import Any

import netgen.meshing
import ngsolve as ng
import numpy as np

from ladg.adapt.marking import doerfler
from ladg.arrays import Floats, Ints
from ladg.benchmark.peers.common import Constants
from ladg.benchmark.true_error import Field
from ladg.expression import Expr, ordered
from ladg.integrate.lagrange import lattice
from ladg.mesh.box import box_mesh
from ladg.mesh.mesh import Mesh

ng.ngsglobals.msg_level = 0

_OPERATIONS: dict[str, Any] = {
    "add": operator.add,
    "sub": operator.sub,
    "mul": operator.mul,
    "div": operator.truediv,
    "neg": operator.neg,
    "pow": operator.pow,
}


def make_mesh(mesh: Mesh, cells: Ints) -> Any:
    made = netgen.meshing.Mesh(dim=mesh.dim)
    made.AddPoints(np.pad(mesh.points, [(0, 0), (0, 3 - mesh.dim)]))
    for dim, name, data in (mesh.dim, "domain", cells), (mesh.dim - 1, "outside", mesh.boundary_faces()[0]):
        made.AddElements(dim=dim, index=made.AddRegion(name, dim=dim), data=data, base=0)
    return ng.Mesh(made)


def refine(mesh: Any, squares: Floats, fraction: float) -> None:
    """Doerfler's marking, and Netgen's bisection."""
    flags = (mesh.ngmesh.Elements2D() if mesh.dim == 2 else mesh.ngmesh.Elements3D()).NumPy()["refine"]
    flags[:] = False
    flags[doerfler(squares, fraction)] = True
    if mesh.dim == 3:  # or every cell at the boundary is refined
        mesh.ngmesh.Elements2D().NumPy()["refine"][:] = False
    mesh.Refine()


def sampled(mesh: Any, solution: Any, degree: int) -> Field:
    dim = mesh.dim
    nodes = lattice(dim, degree)[:, :dim] / degree  # the vertices come first
    points = mesh.MapToAllElements(ng.IntegrationRule(list(map(tuple, nodes)), [1.0] * len(nodes)), ng.VOL)
    values = ng.CF((*(ng.x, ng.y, ng.z)[:dim], solution))(points).reshape(mesh.ne, len(nodes), dim + 1)
    return Field(values[:, : dim + 1, :dim].copy(), degree, values[..., dim].copy())


def coefficient(expr: Expr, machine_code: bool = False) -> Any:
    """A smooth expression as a CoefficientFunction."""
    made: dict[Expr, Any] = {}
    for node in ordered([expr]):
        if node.op == "const":
            made[node] = ng.CF(node.value)
        elif node.op == "var":
            made[node] = getattr(ng, node.value)
        elif node.op == "pow" and node.args[1].constant in (2, 3, 4):
            made[node] = reduce(operator.mul, [made[node.args[0]]] * int(node.args[1].constant))
        else:
            made[node] = (_OPERATIONS.get(node.op) or getattr(ng, node.op))(*(made[a] for a in node.args))
    return made[expr].Compile(realcompile=machine_code, maxderiv=0, wait=True)


class Forms:
    """The integrands, for any mesh and degree. That of the interior faces is compiled to machine code.

    It takes most of the assembly, and the compilation makes it three times faster.
    """

    def __init__(self, dim: int, symmetric: bool) -> None:
        self.symmetric = symmetric
        self.parameters = [ng.Parameter(1.0) for _ in range(3 + dim)]
        diffusion, reaction, penalty, *flow = self.parameters
        mesh = box_mesh([0.0] * dim, [1.0] * dim, 1)
        self.space = ng.L2(make_mesh(mesh, mesh.cells), order=1, dgjumps=True)
        u, v = self.space.TnT()
        velocity, normal = ng.CF(tuple(flow)), ng.specialcf.normal(dim)
        speed, grad = velocity * normal, ng.grad
        self.penalty = penalty * dim * diffusion / ng.specialcf.mesh_size  # the size is the height over F
        self.inflow, self.conormal = ng.IfPos(speed, 0, -speed), diffusion * normal

        jump_u, jump_v = u - u.Other(), v - v.Other()
        mean_u, mean_v = (self.conormal * (grad(w) + grad(w.Other())) for w in (u, v))
        volume = diffusion * grad(u) * grad(v) + reaction * u * v
        flux, outer = 0.5 * (self.penalty * jump_u - mean_u), self.penalty * u - self.conormal * grad(u)
        if not symmetric:
            volume -= u * (velocity * grad(v))
            flux += speed * ng.IfPos(speed, u, u.Other())
            outer += ng.IfPos(speed, speed, 0) * u
        interior = flux * jump_v - 0.5 * jump_u * mean_v
        self.bilinear = (
            volume.Compile() * ng.dx
            + interior.Compile(realcompile=True, maxderiv=0, wait=True) * ng.dx(skeleton=True)
            + (outer * v - u * (self.conormal * grad(v))).Compile() * ng.ds(skeleton=True)
        )

    def assemble(self, mesh: Any, constants: Constants, source: Any, dirichlet: Any) -> tuple[Any, Any, Any]:
        """The space, the matrix and the load."""
        values = constants.diffusion, constants.reaction, constants.penalty, *constants.velocity
        for parameter, value in zip(self.parameters, values, strict=True):
            parameter.Set(value)
        space = ng.L2(mesh, order=constants.degree, dgjumps=True)
        v = space.TestFunction()
        load = source * v * ng.dx(bonus_intorder=2)
        if dirichlet is not None:
            test = (self.penalty + self.inflow) * v - self.conormal * ng.grad(v)
            load += (dirichlet * test).Compile() * ng.ds(skeleton=True, bonus_intorder=4)
        form = ng.BilinearForm(space)
        form += self.bilinear
        return space, form.Assemble().mat, ng.LinearForm(load).Assemble().vec


forms = cache(Forms)
