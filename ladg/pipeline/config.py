"""Check the workflow's config against its schema, with a message that names the key."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import yaml
from jsonschema import Draft202012Validator, ValidationError

from ladg.errors import InputError
from ladg.problem.keys import suggestion


def check_config(config: Mapping[str, Any], schema: Path) -> None:
    validator = Draft202012Validator(yaml.safe_load(schema.read_text(encoding="utf-8")))
    # A misspelt key also makes the right one go missing, so it is reported first.
    errors = sorted(validator.iter_errors(dict(config)), key=lambda e: e.validator != "additionalProperties")
    if errors:
        raise InputError(_explain(errors[0]))


def _explain(error: ValidationError) -> str:
    key = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in error.absolute_path)
    schema: Any = error.schema
    if error.validator == "additionalProperties":
        known = list(schema["properties"])
        unknown = next(str(name) for name in error.instance if name not in known)
        return f"{key}.{unknown}: unknown key; {suggestion(unknown, known)}"[1:]
    cause = (
        f"expected {schema['expected']}, got {error.instance!r}" if "expected" in schema else error.message
    )
    return f"{key[1:]}: {cause}" if key else cause
