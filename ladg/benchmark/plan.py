"""The benchmark's parts, with the settings and the source files of each."""

from pathlib import Path
from typing import Any

import yaml

# The module that measures each part, then the others that its results depend on.
PARTS = {
    "accuracy": ("accuracy", "crossing", "problems", "true_error", "startup", "peers/*"),
    "answers": ("tolerance", "ours", "problems"),
    "layers": ("tolerance", "ours", "problems"),
    "local_step": ("local_step", "ours", "problems"),
    "narrow_source": ("narrow_source", "crossing", "problems"),
    "peers": ("race", "ours", "problems", "peers/*"),
    "scaling": ("scaling", "ours", "problems"),
    "time_to_error": ("time_to_error", "crossing", "problems", "true_error", "peers/*"),
    "hardware": ("hardware", "ours", "problems"),
    "startup": ("startup", "problems"),
}
PAGE = ("page", "tables", "verdicts", "figures")
SIZES = ("full", "quick", "smoke")


def read_config(sizes: str) -> dict[str, Any]:
    """config/benchmark.yaml. The file for other sizes replaces some keys of its parts."""
    config = dict(yaml.safe_load(Path("config", "benchmark.yaml").read_bytes()))
    if sizes != "full":
        for part, keys in yaml.safe_load(Path("config", f"benchmark-{sizes}.yaml").read_bytes()).items():
            config[part] = config[part] | keys
    return config


def settings(config: Any, part: str) -> dict[str, Any]:
    return {"threads": config["threads"], "tolerance": config["tolerance"], **config[part]}


def case_files(config: Any, part: str) -> list[str]:
    return [entry["case"] for entry in config[part].get("problems", {}).values() if "case" in entry]


def code(modules: tuple[str, ...]) -> list[Path]:
    return sorted(path for module in modules for path in Path(__file__).parent.glob(f"{module}.py"))
