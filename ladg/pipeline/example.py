"""Write one of ladg's examples, with its mesh file, for an experiment to solve."""

from pathlib import Path

from ladg.problem import examples


def write(name: str, output: Path) -> None:
    examples.write(name, output / f"{name}.yaml")
