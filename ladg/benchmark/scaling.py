"""Steps, time and memory of one whole iteration as the mesh grows."""

from collections.abc import Iterator, Mapping
from typing import Any

from ladg.benchmark import ours
from ladg.benchmark.processes import Row, isolated


def measure(settings: Mapping[str, Any]) -> Iterator[Row]:
    for regime in settings["regimes"]:
        for divisions in settings["divisions"]:
            problem = {"regime": regime, "divisions": divisions, "tolerance": settings["tolerance"]}
            row, _ = isolated(settings["threads"], ours.iteration, problem, settings["repeats"])
            yield {"problem": regime} | row
