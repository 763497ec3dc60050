"""Directional refinement, driven by the error of interpolation."""

import numpy as np
import pytest
from meshes import box, irregular, periodic, with_interface
from runs import finished

from ladg.adapt.direction import refine_directional
from ladg.adapt.marking import bolder, doerfler
from ladg.integrate import lagrange
from ladg.integrate.rules import gauss_rule
from ladg.mesh.adaptive import corners_in_parents
from ladg.mesh.bisection import refine_bisection, start_bisection
from ladg.mesh.box import box_mesh
from ladg.mesh.metrics import measure_cells, stretches
from ladg.mesh.patch import Patch


def nodal(mesh, function, degree):
    return function(
        *(lagrange.lattice(mesh.dim, degree) / degree @ mesh.points[mesh.cells]).transpose(2, 0, 1)
    )


def squared_errors(mesh, function, degree):
    """Of the interpolant's gradient, against the interpolant of the next degree."""
    points, weights = gauss_rule(mesh.dim, degree + 1)
    finer, coarser = (
        np.tensordot(nodal(mesh, function, p), lagrange.gradients(p, points), (1, 1))
        for p in (degree + 1, degree)
    )
    geometry = measure_cells(mesh.points, mesh.cells)
    return geometry.volume * ((((finer - coarser) @ geometry.gradients[:, 1:]) ** 2).sum(axis=2) @ weights)


def adapted(start, function, degree, how, goal=0.0, cells=4000):
    """The last mesh, its error and the number of steps."""
    mesh = start_bisection(start)
    for steps in range(60):  # noqa: B007
        squares = squared_errors(mesh, function, degree)
        if squares.sum() < goal**2 or len(mesh) > cells:
            break
        marked = doerfler(squares, 0.7)
        if how == "bisection":
            mesh = refine_bisection(mesh, marked).mesh
        else:
            mesh = refine_directional(mesh, marked, nodal(mesh, function, degree), degree, how == "auto").mesh
    return mesh, np.sqrt(squares.sum()), steps


def stretch(mesh):
    return stretches(measure_cells(mesh.points, mesh.cells))


@pytest.mark.parametrize("auto", [False, True])
@pytest.mark.parametrize("degree", [1, 2, 4])
@pytest.mark.parametrize("dim", [1, 2, 3])
def test_any_fields_give_a_conforming_nested_mesh(dim, degree, auto):
    rng = np.random.default_rng(degree)
    mesh = start_bisection(periodic(with_interface(box(dim, 2, degree)), range(1, dim)))
    for _ in range(6 - dim):
        marked = np.sort(rng.choice(len(mesh), min(len(mesh), 3), replace=False))
        fields = list(rng.normal(size=(4, len(mesh), len(lagrange.lattice(dim, degree)))) ** 9)
        levels = rng.integers(1, 3, len(marked))
        step = refine_directional(mesh, marked, fields[:2], degree, auto, levels, fields[2:])
        corners = corners_in_parents(mesh, step)
        children = step.mesh.points[step.mesh.cells[step.children]]
        assert np.allclose(corners @ mesh.points[mesh.cells[step.parents]], children, rtol=0, atol=1e-14)
        assert np.allclose(np.bincount(step.parents, np.abs(np.linalg.det(corners)))[step.parents], 1)
        assert (np.bincount(step.parents)[marked] > levels).all()
        mesh = step.mesh

    patch = Patch(mesh, np.arange(len(mesh)))
    faces, labels = patch.faces, patch.face_labels
    inner = faces.cells[:, 1] >= 0
    assert len(inner) + inner.sum() == mesh.cells.size
    assert np.allclose([faces.measure[labels == label].sum() for label in (-2, 0, 1)], 1)
    seen = patch.embeddings[faces.embedding[inner]] @ patch.corners(faces.cells[inner])
    assert np.allclose(seen[:, 0] - (faces.normal * (labels >= 0)[:, None])[inner, None], seen[:, 1])


@pytest.mark.parametrize("how", ["directional", "auto"])
@pytest.mark.parametrize(("dim", "degree"), [(2, 1), (2, 2), (2, 4), (3, 3)])
def test_a_layer_is_resolved_far_better_than_by_bisection(dim, degree, how):
    def layer(x, y, z=0):
        return (1 - np.exp(-x / 1e-3)) * np.cos(y + z)

    start = irregular(dim, 5 - dim)
    mesh, error, _ = adapted(start, layer, degree, how, cells=1500)
    assert error < 0.5**degree * adapted(start, layer, degree, "bisection", cells=len(mesh))[1]
    assert np.median(stretch(mesh)) > 10


def test_cells_do_not_flatten_against_an_edge_that_crosses_a_front():
    def front(x, y):
        return np.tanh(300 * (x + 0.4 * y - 0.63))

    mesh, error, _ = adapted(box_mesh([0, 0], [1, 1], 8), front, 2, "directional", goal=2)
    assert error < 2 and stretch(mesh).max() < 1000


def test_auto_keeps_shapes_at_a_corner_and_takes_fewer_steps():
    def corner(x, y):
        return np.hypot(x, y) ** (2 / 3) * np.sin(2 * (np.pi - np.arctan2(y + 0.0, -x)) / 3)

    start = box_mesh([-1, -1], [1, 1], 2, lambda centre: (centre[:, 0] > 0) & (centre[:, 1] < 0))
    mesh, error, steps = adapted(start, corner, 6, "auto", goal=1e-5)
    bisected, _, bisections = adapted(start, corner, 6, "bisection", goal=1e-5)
    assert error < 1e-5 and len(mesh) < 1.2 * len(bisected) and steps < 0.7 * bisections
    assert stretch(mesh).max() < 8


@pytest.mark.parametrize(("dim", "degree", "goal"), [(2, 1, 0.1), (2, 3, 1e-3), (3, 2, 0.05)])
def test_auto_needs_no_more_cells_than_bisection_for_a_round_peak(dim, degree, goal):
    def peak(*x):
        return np.exp(-30 * sum((t - 0.45) ** 2 for t in x))

    mesh, error, _ = adapted(irregular(dim, 3), peak, degree, "auto", goal, 20_000)
    assert error < goal
    assert len(mesh) < 1.2 * len(adapted(irregular(dim, 3), peak, degree, "bisection", goal, 20_000)[0])


def test_a_layer_that_only_the_potential_shows_is_cut_near_the_wall():
    mesh = start_bisection(box(2, 4))
    u = nodal(mesh, lambda x, y: np.exp(y), 4)
    potential = nodal(mesh, lambda x, y: np.exp(y) * (x > 0), 4)
    marked = np.flatnonzero((mesh.points[mesh.cells, 0] == 0).any(axis=1))
    added = refine_directional(mesh, marked, u, 4, True, potential=potential).mesh.points[len(mesh.points) :]
    assert len(added) == 9 and np.allclose(added[:, 0], 0.25 / 8)


@pytest.mark.parametrize("level", [0.0, 300.0])
def test_a_constant_field_refines_evenly(level):
    mesh = start_bisection(box(2, 2))
    for _ in range(5):
        mesh = refine_directional(mesh, np.arange(len(mesh)), np.full((len(mesh), 10), level), 3, False).mesh
    assert len(mesh) == 8 * 2**5 and np.allclose(stretch(mesh), 2)


def test_bolder_marking_adds_the_next_worst_cells_and_treats_equal_ones_alike():
    squares = np.concatenate([[100, 10, 1], np.full(5, 0.6), np.full(92, 1e-3)])
    marked, twice = bolder(squares, np.array([0, 1]))
    assert marked.tolist() == list(range(8)) and twice.tolist() == [0]
    assert bolder(squares[:20], np.array([0, 1]))[0].tolist() == [0, 1, 2]
    assert bolder(np.zeros(3), np.array([0]))[0].tolist() == [0]


def test_the_bound_keeps_falling_where_two_layers_meet():
    run = finished(
        mesh={"box": [[0, 0], [1, 1]], "divisions": 2},
        diffusion=1e-8,
        reaction=1,
        source="1 + x*y",
        method={"degree": 4, "refinement": "auto"},
        stop={"tolerance": 1.5e-4, "cells": 4000, "iterations": 14},
    )
    assert run.status == "converged" and run.guaranteed


def test_ripples_of_an_unresolved_layer_move_the_cuts_to_the_wall():
    mesh = start_bisection(box(3, 4))
    u = nodal(mesh, lambda x, y, z: np.interp(x, np.arange(5) / 16, [0, 0.54, 0.39, 0.54, -0.14]), 4)
    marked = np.flatnonzero((mesh.sides == 0).any(axis=1))
    added = refine_directional(mesh, marked, u, 4, True).mesh.points[len(mesh.points) :]
    inner = added[(np.abs(added[:, 1:] - 0.5) <= 0.25).all(axis=1)]
    assert len(inner) >= 25 and np.allclose(inner[:, 0], 0.25 / 8)
