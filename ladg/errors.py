"""The two ways in which a run can fail."""


class InputError(ValueError):
    """Bad input. The message is short and names the file, the key and the cause."""


class SolveError(RuntimeError):
    """A linear or nonlinear solve failed, fallbacks included."""
