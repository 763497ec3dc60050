"""Local adaptive discontinuous Galerkin solver with guaranteed error bounds."""

__version__ = "0.1.0"
