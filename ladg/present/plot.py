"""The ready-made figures of `ladg.plot`."""

from matplotlib.axes import Axes

from ladg.errors import InputError
from ladg.present import draw, words
from ladg.present.raster import RECORDED_DOMAINS
from ladg.results import Result

KINDS = ("solution", "mesh", "indicator", "domains", "convergence")


def plot_result(result: Result, what: str, ax: Axes | None, place: tuple[float | None, ...]) -> Axes:
    """`place` has x, y and z; in 3D the one that is given fixes the slice."""
    solution = result.solution
    given = [axis for axis, level in enumerate(place) if level is not None]
    if what not in KINDS:
        raise InputError(f"plot: cannot show {what!r}; choose from {', '.join(KINDS)}")
    if len(given) > solution.points.shape[1] - 2:
        raise InputError("plot: a slice is placed by one of x, y and z, and only in 3D")
    normal = given[0] if given else 2
    level = place[normal]
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(layout="constrained")[1]
    if what == "convergence":
        for name, curve in words.error_curves(result).items():
            ax.loglog([row["cells"] for row in result.rows], curve, marker="o", label=name)  # type: ignore[arg-type]
        ax.set(xlabel="cells", ylabel=f"{words.stopping_rules(result)['norm']} norm")
        ax.legend()
    elif what == "mesh":
        draw.draw_mesh(ax, solution, normal=normal, level=level)
    elif what == "domains":
        shown = [k for k in words.local_iterations(result) if k <= RECORDED_DOMAINS][-4:]
        if handles := draw.draw_domains(ax, solution, shown, normal=normal, level=level):
            ax.legend(handles=handles, frameon=True)
    else:
        paint = draw.draw_solution if what == "solution" else draw.draw_indicator
        ax.figure.colorbar(paint(ax, solution, normal=normal, level=level), ax=ax, label=what)
    return ax
