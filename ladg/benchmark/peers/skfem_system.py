"""One assembly in scikit-fem and a solve in SciPy, for constant coefficients and u = 0 on the boundary.

A Krylov solver is named ``method+sweep+coarse``: PyAMG's block Gauss-Seidel in the order of the
cells, around a correction in the continuous P1 subspace.
"""

from itertools import count
from typing import Any

import numpy as np
import skfem
from pyamg.relaxation.relaxation import block_gauss_seidel
from scipy.sparse import csr_matrix, linalg
from skfem.helpers import dot, grad

from ladg.arrays import Floats
from ladg.benchmark.peers.common import MOST_STEPS, Constants, amg_cycle, downwind_cells
from ladg.compiled import thread_count
from ladg.expression import evaluate
from ladg.problem.case import Case


def _factors(matrix: Any) -> Any:
    """SuperLU, told that the pattern is symmetric and the diagonal fit for pivots."""
    options = {"permc_spec": "MMD_AT_PLUS_A", "diag_pivot_thresh": 0.0, "options": {"SymmetricMode": True}}
    return linalg.splu(matrix.tocsc(), **options).solve


class System:
    def __init__(self, case: Case) -> None:
        self.constants, self.source, mesh = Constants(case), case.problem.source, case.problem.mesh
        shape = {2: "Tri", 3: "Tet"}[mesh.dim]
        self.mesh = getattr(skfem, f"Mesh{shape}")(mesh.points.T.copy(), downwind_cells(case).T.copy())
        self.element = skfem.ElementDG(getattr(skfem, f"Element{shape}P{case.method.degree}")())
        self.faces = self.mesh.f2t  # the topology belongs to the mesh, as in NGSolve

    def solvers(self) -> list[str]:
        if self.constants.symmetric:
            return ["superlu", "cg+sweep+pyamg", "cg+sweep+superlu"]
        return ["superlu", "bicgstab+sweep+superlu", "bicgstab+sweep", "bicgstab+sweep+pyamg"]

    def assemble(self) -> None:
        given, mesh, element = self.constants, self.mesh, self.element
        velocity, diffusion = np.array(given.velocity)[:, None, None], given.diffusion
        self.basis = basis = skfem.Basis(mesh, element, intorder=2 * given.degree + given.dim - 2)
        sides = [skfem.InteriorFacetBasis(mesh, element, side=side) for side in (0, 1)]
        outside = skfem.FacetBasis(mesh, element)

        def penalty(faces: Any) -> Floats:
            return given.penalty * diffusion * (faces.dx.sum(1) / basis.dx.sum(1)[faces.tind])[:, None]

        def slopes(*bases: Any) -> dict[int, Floats]:
            """The normal flux of each basis function, by its identity, so that it is computed once."""
            return {id(u): diffusion * dot(grad(u), b.normals) for b in bases for (u,) in b.basis}

        flux = slopes(*sides, outside)
        speed, outflow = dot(velocity, sides[0].normals), np.maximum(dot(velocity, outside.normals), 0)
        factors = penalty(sides[0]) / 2 + np.maximum(speed, 0), np.minimum(speed, 0) - penalty(sides[0]) / 2
        outer = penalty(outside) + outflow

        def volume(u: Any, v: Any, _: Any) -> Floats:
            stiffness = diffusion * dot(grad(u), grad(v))
            if given.symmetric and not given.reaction:
                return stiffness
            return stiffness + u * (given.reaction * v - dot(velocity, grad(v)))

        def interior(u: Any, v: Any, w: Any) -> Floats:
            i, j = w.idx
            return (factors[i] * u - 0.5 * flux[id(u)]) * v * (-1) ** j - (-1) ** i / 2 * u * flux[id(v)]

        def boundary(u: Any, v: Any, _: Any) -> Floats:
            return (outer * u - flux[id(u)]) * v - u * flux[id(v)]

        self.matrix: Any = sum(
            skfem.asm(skfem.BilinearForm(form, nthreads=thread_count()), *bases)
            for form, *bases in [(volume, basis), (interior, sides, sides), (boundary, outside)]
        )
        source = evaluate([self.source], np.moveaxis(np.asarray(basis.global_coordinates()), 0, -1))[0]
        self.load = skfem.LinearForm(lambda v, _: source * v).assemble(basis)

    def _embedding(self) -> Any:
        nodes, cells = self.element.doflocs, self.mesh.t.T
        weights = np.column_stack([1 - nodes.sum(axis=1), nodes])
        rows, columns, values = np.broadcast_arrays(
            self.basis.element_dofs.T[:, :, None], cells[:, None], weights
        )
        kept = np.abs(values) > 1e-12
        return csr_matrix((values[kept], (rows[kept], columns[kept])))

    def solve(self, solver: str) -> int:
        if solver == "superlu":
            self.solution = _factors(self.matrix)(self.load)
            return 0
        method, _, *coarse = solver.split("+")
        matrix, size = self.matrix, self.basis.Nbfun
        blocks = matrix.tobsr((size, size))
        rows = np.repeat(np.arange(len(blocks.indptr) - 1), np.diff(blocks.indptr))
        sweep = {"blocksize": size, "Dinv": np.linalg.inv(blocks.data[blocks.indices == rows])}
        if coarse:
            embedding = self._embedding()
            restriction = embedding.T.tocsr()
            inverse = {"pyamg": amg_cycle, "superlu": _factors}[coarse[0]](restriction @ (matrix @ embedding))

        def cycle(given: Floats) -> Floats:
            x = np.zeros_like(given)
            block_gauss_seidel(blocks, x, given, **sweep)
            if coarse:
                x += embedding @ inverse(restriction @ (given - matrix @ x))
                block_gauss_seidel(
                    blocks, x, given, sweep="backward" if method == "cg" else "forward", **sweep
                )
            return x

        steps, scale = count(), np.linalg.norm(self.load)  # BiCGStab's test for a breakdown is absolute
        x, _ = getattr(linalg, method)(
            matrix,
            self.load / scale,
            rtol=self.constants.tolerance,
            maxiter=MOST_STEPS,
            M=linalg.LinearOperator(matrix.shape, cycle, dtype=float),
            callback=lambda _: next(steps),
        )
        self.solution = scale * x
        return next(steps)

    def centre_values(self) -> tuple[Floats, Floats]:
        dim = self.constants.dim
        centre = np.full((dim, 1), 1 / (dim + 1))
        weights = np.ravel([self.element.lbasis(centre, i)[0] for i in range(self.basis.Nbfun)])
        return self.mesh.p[:, self.mesh.t].mean(axis=1).T, weights @ self.solution[self.basis.element_dofs]
