"""What ``ladg run`` and ``ladg check`` say about a case, its iterations and its result."""

import gc
import json
import time
from collections.abc import Callable
from typing import Any

from ladg.cli.terminal import say
from ladg.linalg import SolverStep
from ladg.problem.case import Case
from ladg.results import Result, words
from ladg.results.digits import answer_text, upward

_ADVICE = {
    "iteration_limit": "Raise stop.iterations and run the same command to go on.",
    "cell_limit": "Raise stop.cells and run the same command to go on.",
    "memory_limit": "With more memory, the same command goes on from here.",
}
_LISTED = ("fields", "point_sources", "interfaces", "boundary", "outputs")  # the keys that `check` repeats
_MOST_ENTRIES = 20
QUIET_SECONDS = 10.0  # without a terminal, a solve that has been silent for this long says where it stands


class Narrator:
    def __init__(self, case: Case) -> None:
        self.case = case
        self.live: Callable[[str], None] | None = None  # sets the text of the terminal's live line
        self.saved = False  # an iteration of this command is on the disk
        self.introduced = False
        self.last_said = time.monotonic()

    def _say(self, text: str) -> None:
        if not self.introduced:  # not sooner: bad input gets one message and nothing else
            introduce(self.case)
            self.introduced = True
        say(text)
        self.last_said = time.monotonic()

    def solver_step(self, step: SolverStep) -> None:
        text = f"solving for {step.unknowns:,} unknowns with {step.solver}"
        if step.steps:
            text += f": step {step.steps}, residual {step.residual:.1e}, goal {step.goal:.1e}"
        if self.live:
            self.live(text)
        elif time.monotonic() - self.last_said >= QUIET_SECONDS:
            self._say(f"  {text}")

    def row(self, row: dict[str, Any]) -> None:
        self.saved = True
        self._say(_row_line(row, self.case))
        if self.live:
            self.live(f"iteration {row['iteration']} is saved; working")
        if row["cells"] > 50_000:  # `main` made collections rare, and a cycle may hold large arrays
            gc.collect()

    def conclude(self, result: Result) -> None:
        stop = self.case.stop
        if answers := words.answer_lines(result):
            say("\n".join(["", *answers, ""]))
        say(words.ending(result))
        if len(result.rows) > stop.iterations or (
            len(result.rows) > 1 and result.rows[-1]["cells"] > stop.cells
        ):
            say("That is past the limit of the case: what an earlier run computed is kept.")
        if result.status == "iteration_limit" and len(result.rows) < stop.iterations:
            say("method.subdomains has no more entries.")
        elif result.status in _ADVICE:
            say(_ADVICE[result.status])
        say(words.bound_in_words(result))
        for caveat in result.caveats:
            say(f"  Caveat: {caveat}")
        for notice in result.summary["notices"]:
            if not (self.introduced and notice in self.case.problem.mesh.notices):
                say(f"Note: {notice}")
        for name, line in result.summary.get("profiles", {}).items():
            say(f"The profile {name} is in {line['file']}.")


def introduce(case: Case) -> None:
    mesh, chart, method = case.problem.mesh, case.problem.chart, case.method
    cells = f"{len(mesh.cells):,} {words.CELLS[mesh.dim]}"
    if chart and chart.order > 1:
        cells += f", curved of order {chart.order}"
    say(f"{case.title}: {cells}, degree {method.degree or 'auto'}, scheme {method.scheme}")
    if chart and chart.geometry != "cartesian":
        say(words.body(chart.geometry, mesh.dim))
    for notice in mesh.notices:
        say(f"Note: {notice}")


def describe_case(case: Case) -> None:
    """The introduction, the case's lists as they were understood, and what is known of the guarantee."""
    introduce(case)
    for key in _LISTED:
        given = case.resolved.get(key) or {}
        entries = {f"{key}.{name}": given[name] for name in given} if isinstance(given, dict) else None
        entries = entries or {f"{key}[{index}]": entry for index, entry in enumerate(given)}
        for name, entry in list(entries.items())[:_MOST_ENTRIES]:
            say(f"  {name}: {json.dumps(entry, ensure_ascii=False)}")
        if len(entries) > _MOST_ENTRIES:
            say(f"  {key}: {len(entries) - _MOST_ENTRIES:,} more")
    if case.problem.floating:
        say("A part of the domain has no condition that fixes u; the solution there has the mean 0.")
    limits = f"{words.counted(case.stop.iterations, 'iteration')} or {words.counted(case.stop.cells, 'cell')}"
    goals = words.joined(words.tolerances(case.resolved["stop"]))
    say(f"It stops at a tolerance of {goals}, or else at {limits}." if goals else f"It stops at {limits}.")
    for caveat in case.problem.caveats:
        say(f"The bound will not be guaranteed: {caveat}")


def _row_line(row: dict[str, Any], case: Case) -> str:
    """It shows the first output that has a tolerance, or else the first of all."""
    bound, error = words.NORMS[case.stop.norm]
    parts = [
        f"iteration {row['iteration']:<3} {row['scheme']:<6}",
        *([f"degree {row['degree']}"] if case.method.degree is None else []),
        f"{row['local_cells']:>9,} of {row['cells']:>9,} cells",
        f"{'bound' if row['guaranteed'] else 'estimate'} {upward(row[bound])}",
        *([] if row[error] is None else [f"error {row[error]:.2e}"]),
        f"{row['seconds_total']:.2f} s",
    ]
    names = [*case.stop.outputs, *(output.name for output in case.problem.outputs if output.kind != "line")]
    for name in names[:1]:
        value, lower, upper = (row[f"output.{name}{end}"] for end in ("", ".lower", ".upper"))
        parts.append(
            f"{name} {answer_text(value, lower, upper, words.output_tolerance(case.resolved, name))}"
        )
    return "  ".join(parts)
