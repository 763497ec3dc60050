"""Result folders: history, summary, VTU file and checkpoint."""

from ladg.results.result import Result, load

__all__ = ["Result", "load"]
