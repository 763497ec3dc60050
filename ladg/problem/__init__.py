"""From a case file or a mapping to a checked problem, a method and a stopping rule."""
