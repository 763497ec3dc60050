"""A result in words, the same on the terminal, on the page and in a notebook."""

from __future__ import annotations

from html import escape
from typing import TYPE_CHECKING, Any

from ladg.results.digits import downward, percent, upward

if TYPE_CHECKING:
    from ladg.results.result import Result

# Columns of the history: the bound and the true error.
NORMS = {"energy": ("eta", "error_energy"), "augmented": ("eta_aug", "error_augmented")}
CELLS = {1: "intervals", 2: "triangles", 3: "tetrahedra"}
_CAUSES = {
    "completed": "Finished {}.",
    "running": "The run is unfinished {}.",
    "iteration_limit": "Stopped at the iteration limit {}.",
    "cell_limit": "Stopped at the cell limit {}.",
    "memory_limit": "Stopped {}: the next iteration would not fit in memory.",
    "stalled": "Stopped {}: refinement makes no more progress.",
    "failed": "Stopped {}: the next iteration failed.",
    "converged": "Finished {}.",
}


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def joined(items: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def sentence(text: str) -> str:
    return text[:1].upper() + text[1:] + ("" if text.endswith(".") else ".")


def stopping_rules(result: Result) -> dict[str, Any]:
    return dict(result.summary["case"]["stop"])


def output_tolerance(case: dict[str, Any], name: str) -> Any:
    """As the resolved `case` writes it, or None."""
    return (case["stop"].get("outputs") or {}).get(name)


def bound_name(result: Result) -> str:
    return "bound" if result.guaranteed else "estimate"


def error_name(result: Result) -> str:
    return "error against the reference" if result.summary["case"].get("reference") else "true error"


def tolerance_text(tolerance: float | str) -> str:
    return tolerance if isinstance(tolerance, str) else f"{tolerance:g}"


def tolerances(stop: dict[str, Any]) -> list[str]:
    """Each tolerance of the resolved key `stop`, with what it applies to unless it stands alone."""
    goals = [f"{tolerance_text(size)} for {name}" for name, size in (stop.get("outputs") or {}).items()]
    if stop.get("tolerance") is not None:
        goals.append(tolerance_text(stop["tolerance"]) + (f" for the {stop['norm']} norm" if goals else ""))
    return goals


def met_its_goal(result: Result) -> bool:
    """Whether the tolerances were met or, if none was asked for, the run came to a regular end."""
    if result.status == "stalled":
        return not tolerances(stopping_rules(result))
    return result.status in ("converged", "completed")


def ending(result: Result) -> str:
    """Why the run stopped."""
    goals = tolerances(stopping_rules(result))
    done = f"after {counted(len(result.rows), 'iteration')}, on {counted(len(result.solution.cells), 'cell')}"
    subject = f"The tolerance {goals[0]} is" if len(goals) == 1 else f"The tolerances {joined(goals)} are"
    if goals and result.status == "converged":
        text = f"{subject} met {done}."
    else:
        missed = f" {subject} not {'all ' * (len(goals) > 1)}met." if goals else ""
        text = _CAUSES[result.status].format(done) + missed
    message = result.summary.get("message")
    if not message:
        return text
    return (
        f"{text} {message if result.status == 'failed' else sentence(message)}"  # an error starts with a key
    )


def bound_in_words(result: Result) -> str:
    """The bound in the norm of the stopping rule, its share of the solution, and the error if it is known."""
    norm, last = stopping_rules(result)["norm"], result.rows[-1]
    bound, error = (last[column] for column in NORMS[norm])
    lower = last.get("eta_lower") if norm == "energy" else None
    if not result.guaranteed:
        text = f"The error in the {norm} norm is estimated at {upward(bound)}. This is not guaranteed."
    else:
        least = f"at least {downward(lower)} and " if lower else ""
        text = f"The error in the {norm} norm is {least}at most {upward(bound)}. This bound is guaranteed."
    size = result.summary.get("norm")
    exact = "is exact" in (result.summary.get("message") or "")
    if size and not (exact and result.eta > size):  # the norm of a constant is rounding noise
        subject = "It" if result.guaranteed else "The estimate"
        if norm != "energy":
            subject = f"In the energy norm the {bound_name(result)}"
        share = f"is {percent(result.eta / size)} of" if result.eta <= size else "exceeds"
        text += f" {subject} {share} the solution's norm."
    return text if error is None else f"{text} The {error_name(result)} is {error:.2e}."


def answers(result: Result) -> list[tuple[str, str, str]]:
    """The name, the number and the verdict of each output. A caveat of the whole run is not repeated."""
    rows = []
    for name, answer in result.outputs.items():
        verdict = "no interval" if answer.lower is None or answer.upper is None else "not guaranteed"
        own = [caveat for caveat in answer.caveats if caveat not in result.caveats]
        if reasons := "; ".join(own) or "see the caveats" * bool(answer.caveats):
            verdict = reasons if verdict in reasons else f"{verdict}: {reasons}"
        rows.append((name, str(answer), "guaranteed" if answer.guaranteed else verdict))
    return rows


def answer_lines(result: Result) -> list[str]:
    rows = answers(result)
    names, numbers = (max((len(row[column]) for row in rows), default=0) for column in (0, 1))
    return [f"{name:<{names}}    {number:<{numbers}}   {verdict}" for name, number, verdict in rows]


def body(geometry: str, dim: int) -> str:
    """What a mesh that is not Cartesian stands for; else empty."""
    if geometry == "cartesian":
        return ""
    shape = "A body of revolution" if geometry == "axisymmetric" else "A spherical body"
    extent = "per unit of its length" if (geometry, dim) == ("axisymmetric", 1) else "of the whole body"
    return f"{shape}, with x as the radius. Integrals, fluxes and norms are those {extent}."


def notebook_html(result: Result) -> str:
    """The summary that a notebook shows."""
    parts = [f"<p><strong>{escape(result.summary['title'])}</strong></p>"] if result.summary["title"] else []
    if rows := answers(result):
        cells = ("".join(f'<td style="text-align:left">{escape(text)}</td>' for text in row) for row in rows)
        parts.append(f"<table>{''.join(f'<tr>{row}</tr>' for row in cells)}</table>")
    paragraphs = [
        ending(result),
        bound_in_words(result),
        *(f"Caveat: {caveat}" for caveat in result.caveats),
        *(f"Note: {notice}" for notice in result.summary["notices"]),
        body(result.solution.geometry, result.solution.dim),
    ]
    parts += [f"<p>{escape(text)}</p>" for text in paragraphs if text]
    # The classes keep MathJax from reading a name with dollar signs as a formula.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'
