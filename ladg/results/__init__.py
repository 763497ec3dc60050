"""Result folders: history, summary, VTU file, profiles and checkpoint."""

from ladg.results.result import Result, load

__all__ = ["Result", "load"]
