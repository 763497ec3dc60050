"""The ``ladg`` command: its arguments and its exit status. Each command imports what it needs."""

import argparse
import atexit
import gc
from collections.abc import Sequence
from pathlib import Path
from typing import NoReturn

from ladg import __version__
from ladg.cli import commands
from ladg.cli.terminal import say, warn
from ladg.errors import InputError, SolveError

_EPILOG = """\
start with:
  ladg example plate
  ladg run plate.yaml --out plate-results

exit status:
  0  done
  1  a solve failed, or the results could not be written
  2  bad input
  3  a tolerance was not met, or memory ran short; results are written
"""


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}; see `{self.prog} --help`")


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="ladg",
        description="Solve convection-diffusion-reaction problems adaptively, with guaranteed answers.",
        epilog=_EPILOG,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"ladg {__version__}")
    choices = parser.add_subparsers(title="commands", metavar="COMMAND")

    def add(name: str, text: str) -> argparse.ArgumentParser:
        command = choices.add_parser(name, help=text, description=text, allow_abbrev=False)
        command.set_defaults(command=getattr(commands, name))
        return command

    run = add("run", "solve a case; the same command resumes it")
    run.add_argument("path", type=Path, metavar="CASE", help="a case file in YAML")
    run.add_argument("-o", "--out", type=Path, metavar="DIR", help="result folder (default: NAME-results)")
    run.add_argument("--no-report", dest="report", action="store_false", help="skip report.html")
    run.add_argument("--force", action="store_true", help="start over, replacing the results in DIR")
    check = add("check", "check a case and its mesh without solving")
    check.add_argument("path", type=Path, metavar="CASE", help="a case file in YAML")
    example = add("example", "write a commented case to start from, or list them")
    example.add_argument("name", nargs="?", metavar="NAME", help="leave it out to list the examples")
    example.add_argument(
        "-o", "--out", type=Path, default=Path(), metavar="PATH", help="a folder or a .yaml file (default: .)"
    )
    mesh = add("mesh", "print the size, quality and groups of a mesh file")
    mesh.add_argument("path", type=Path, metavar="FILE", help="a mesh file")
    add("schema", "print the JSON Schema of case files, for editors")
    workflow = add("workflow", "write the Snakemake workflow that reproduces the paper")
    workflow.add_argument("folder", type=Path, metavar="DIR", help="a new or empty folder")
    return parser


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command and return its exit status."""
    if arguments is None:
        # The process is ours. Searching the imported libraries for garbage takes a fifth of a small run.
        gc.set_threshold(100_000)
        atexit.register(gc.freeze)
    parser = _parser()
    try:
        options = vars(parser.parse_args(arguments))
        if "command" not in options:
            say(parser.format_help().rstrip())
            return 0
        return int(options.pop("command")(**options))
    except InputError as error:
        warn(f"ladg: {error}")
        return 2
    except SolveError as error:
        warn(f"ladg: the solve failed: {error}")
        return 1
    except OSError as error:
        warn(f"ladg: {error.filename}: {error.strerror}" if error.filename else f"ladg: {error}")
        return 1
    except MemoryError:
        warn("ladg: out of memory")
        return 3
    except KeyboardInterrupt:
        warn("ladg: interrupted")
        return 130
