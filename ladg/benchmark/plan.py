"""What the benchmark's rules need to know: each part's settings and source files."""

import json
from pathlib import Path
from typing import Any

import yaml

# The module that measures each part, then the others that its results depend on.
PARTS = {
    "peers": ("race", "ours", "problems", "peers/*"),
    "scaling": ("scaling", "ours", "problems"),
    "local_step": ("local_step", "ours", "problems"),
    "time_to_error": ("time_to_error", "problems", "true_error", "peers/*"),
    "hardware": ("hardware", "ours", "problems"),
    "startup": ("startup", "problems"),
}
PAGE = ("page", "tables", "verdicts", "figures")


def read_config(reduced: bool) -> Any:
    return yaml.safe_load(
        Path("config", "benchmark-smoke.yaml" if reduced else "benchmark.yaml").read_bytes()
    )


def settings(config: Any, part: str) -> str:
    return json.dumps({"threads": config["threads"], "tolerance": config["tolerance"], **config[part]})


def code(modules: tuple[str, ...]) -> list[str]:
    folder = Path(__file__).resolve().parent
    folder = folder.relative_to(Path.cwd()) if folder.is_relative_to(Path.cwd()) else folder
    return sorted(str(path) for module in modules for path in folder.glob(f"{module}.py"))
