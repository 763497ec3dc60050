"""Reconstructions, indicators and error bounds. docs/bound.md has the theorem and its proof."""
