"""Simplicial meshes: boxes, files, refinement and faces."""
