"""A JSON Schema of the case file, for completion and hints in editors. The loader has the last word."""

import math
from typing import Any

from ladg.problem.domain import DIVISIONS
from ladg.problem.settings import Method, Stop, rules

Schema = dict[str, Any]

_VALUE = {"type": ["number", "string"]}
_CONDITION = {"anyOf": [{"type": ["string", "boolean"]}, {"enum": [0, 1]}]}
_POSITIVE = {"anyOf": [{"type": "number", "exclusiveMinimum": 0}, {"type": "string"}]}
_FORMS: dict[str, Schema] = {
    "conditions": {"type": "array", "items": _CONDITION, "minItems": 1},
    "tolerance": _POSITIVE,
    "tolerances": {"type": "object", "additionalProperties": {"anyOf": [_POSITIVE, {"type": "null"}]}},
}


def _ref(name: str) -> Schema:
    return {"$ref": f"#/definitions/{name}"}


def _list(items: Schema, least: int = 2, most: int = 3) -> Schema:
    return {"type": "array", "items": items, "minItems": least, "maxItems": most}


def _by_region(name: str) -> Schema:
    return {"type": "object", "additionalProperties": _ref(name), "minProperties": 1}


def _key(description: str, *forms: Schema, **more: Any) -> Schema:
    """An empty value counts as left out."""
    return {"description": description, "anyOf": [*forms, {"type": "null"}], **more}


def _object(properties: Schema, *one_of: str) -> Schema:
    needs = {"anyOf": [{"required": [name]} for name in one_of]} if one_of else {}
    return {"type": "object", "properties": properties, "additionalProperties": False, **needs}


def _settings(kind: type) -> Schema:
    properties = {}
    for name, rule in rules(kind).items():
        forms: list[Schema]
        if "choices" in rule:
            forms = [{"enum": list(rule["choices"])}]
        elif "whole" in rule or "up_to" in rule:
            least, most = rule.get("whole") or (None, rule["up_to"])
            low = (
                {"type": "integer", "minimum": least}
                if "whole" in rule
                else {"type": "number", "exclusiveMinimum": 0}
            )
            forms = [low | ({"maximum": most} if most < math.inf else {}), {"type": "string"}]
        else:
            forms = [_FORMS[rule["form"]]]
        properties[name] = _key(rule["description"], *forms)
    return _object(properties)


def json_schema() -> Schema:
    table = {"type": "array", "items": {"type": "array", "items": {"type": "number"}}}
    mesh = {
        "box": _key("The lowest and the highest corner.", _list(_list(_VALUE), 2, 2)),
        "divisions": _key(
            "Of the box: one number, or one for each axis.", _VALUE, _list(_VALUE), default=DIVISIONS
        ),
        "cut": _key("Drops the box's cells whose centre satisfies it.", _CONDITION),
        "file": _key("A mesh file, relative to the case file.", {"type": "string"}),
        "points": _key("Coordinates of the vertices.", table),
        "cells": _key("Vertex numbers, from 0, of each triangle or tetrahedron.", table),
        "regions": _key("A tag for each cell, or cell numbers by name.", {"type": ["array", "object"]}),
        "boundaries": _key("Faces by name.", {"type": "object", "additionalProperties": table}),
    }
    entry = {
        "group": _key("Names or tags of boundary groups.", _VALUE, {"type": "array", "items": _VALUE}),
        "where": _key("Tested at the centres of the starting mesh's faces.", _CONDITION),
        "dirichlet": _key("The value of u.", _ref("scalar")),
        "neumann": _key("The value of A grad u . n, with n outward.", _ref("scalar")),
    }
    keys = {
        "mesh": {"description": "A box, a file or arrays.", **_object(mesh, "box", "file", "points")},
        "parameters": _key(
            "Names for numbers and expressions.", {"type": "object", "additionalProperties": _VALUE}
        ),
        "diffusion": _key("A: a scalar or a symmetric matrix; may use u.", _ref("tensor"), default=1),
        "velocity": _key("beta: a list of components.", _ref("vector"), default=0),
        "reaction": _key("mu.", _ref("scalar"), default=0),
        "source": _key("f. Left out, it is derived from exact.", _ref("scalar")),
        "exact": _key("The exact solution; adds the true errors to the results.", _ref("scalar")),
        "boundary": _key(
            "The first match wins. Other faces get u = exact, or u = 0.",
            {"type": "array", "items": _object(entry, "dirichlet", "neumann")},
        ),
        "method": _key("The discretisation and the adaptive scheme.", _settings(Method)),
        "stop": _key("The run ends with whichever comes first.", _settings(Stop)),
        "title": _key("The heading of the report.", _VALUE),
        "reference": _key("The result folder of a finer run, to measure errors against.", {"type": "string"}),
        "$schema": {"type": "string"},
    }
    return {
        "$schema": "http://json-schema.org/draft-07/schema#",
        "title": "ladg case",
        "description": "-div(A grad u) + beta . grad u + mu u = f",
        **_object(keys, "source", "exact"),
        "required": ["mesh"],
        "definitions": {
            "scalar": {"anyOf": [_VALUE, _by_region("scalar")]},
            "vector": {"anyOf": [{"enum": [0, "0"]}, _list(_ref("scalar")), _by_region("vector")]},
            "tensor": {"anyOf": [_VALUE, _list(_list(_ref("scalar"))), _by_region("tensor")]},
        },
    }
