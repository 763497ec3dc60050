"""A JSON Schema of the case file, for completion and hints in editors. The loader has the last word."""

import math
from typing import Any

from ladg.problem.domain import DIVISIONS
from ladg.problem.equation import GEOMETRIES
from ladg.problem.outputs import FORMS, SAMPLES
from ladg.problem.settings import Method, Stop, rules

Schema = dict[str, Any]

_VALUE = {"type": ["number", "string"]}
_CONDITION = {"anyOf": [{"type": ["string", "boolean"]}, {"enum": [0, 1]}]}
_POINT = {"anyOf": [_VALUE, {"type": "array", "items": _VALUE, "minItems": 1, "maxItems": 3}]}
_GROUPS = {"anyOf": [_VALUE, {"type": "array", "items": _VALUE}]}
_POSITIVE = {"anyOf": [{"type": "number", "exclusiveMinimum": 0}, {"type": "string"}]}
_FORMS: dict[str, Schema] = {
    "conditions": {"type": "array", "items": _CONDITION, "minItems": 1},
    "tolerance": _POSITIVE,
    "tolerances": {"type": "object", "additionalProperties": {"anyOf": [_POSITIVE, {"type": "null"}]}},
}


def _ref(name: str) -> Schema:
    return {"$ref": f"#/definitions/{name}"}


def _list(items: Schema, least: int = 1, most: int = 3) -> Schema:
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


def _mapping(values: Schema) -> Schema:
    return {"type": "object", "additionalProperties": {"anyOf": [values, {"type": "null"}]}}


def _entries(entry: Schema) -> Schema:
    return {"type": "array", "items": entry}


def _faces() -> Schema:
    return {
        "group": _key("Names or tags of groups of faces.", _GROUPS),
        "where": _key("Tested at the centres of the starting mesh's faces.", _CONDITION),
    }


def _boundary_entry() -> Schema:
    robin = {
        "coefficient": _key("Of transfer; not negative.", _ref("scalar")),
        "ambient": _key("The value of u outside.", _ref("scalar")),
    }
    kinds = {
        "dirichlet": _key("The value of u.", _ref("scalar")),
        "neumann": _key("The value of A grad u . n, with n outward; may use u.", _ref("scalar")),
        "robin": _key("-A grad u . n = coefficient (u - ambient).", _object(robin) | {"required": [*robin]}),
        "inflow": _key("The total flux that enters: (A grad u - velocity u) . n.", _ref("scalar")),
        "periodic": _key("Two groups whose faces match under a translation.", _list(_VALUE, 2, 2)),
    }
    return _object(_faces() | kinds, *kinds)


def _interface_entry() -> Schema:
    values = {
        "conductance": _key("The flux across is this times the jump of u.", _ref("scalar")),
        "source": _key("Per unit of area.", _ref("scalar")),
    }
    return _object(_faces() | values, *values)


def _point_source() -> Schema:
    keys = {
        "at": _key("The centre of the ball.", _POINT),
        "rate": _key("In all, spread evenly over the part of the ball in the domain.", _VALUE),
        "radius": _key("Of the ball.", _POSITIVE),
    }
    return _object(keys) | {"required": [*keys]}


def _field() -> Schema:
    keys = {
        "array": _key("The name of a cell or point array of the mesh file.", _VALUE),
        "file": _key("Another file with the same mesh, which holds the array.", {"type": "string"}),
        "result": _key("The result folder of an earlier run on the same domain.", {"type": "string"}),
        "take": _key("Of a result: its solution, or its flux -A grad u.", {"enum": ["solution", "flux"]}),
    }
    return {"anyOf": [_object(keys, "array", "result"), {"type": "array"}]}


def _output() -> Schema:
    keys = {
        "flux": _key("The integral of -A grad u . n over boundary groups, n outward.", _GROUPS),
        "total_flux": _key("The integral of (velocity u - A grad u) . n over boundary groups.", _GROUPS),
        "mean": _key("The mean of u over regions, boundary groups or all.", _GROUPS),
        "integral": _key("The integral of u over regions, boundary groups or all.", _GROUPS),
        "point": _key("The value at a point; with radius, the mean over that ball.", _POINT),
        "line": _key("A profile between two points, written to NAME.csv.", _list(_POINT, 2, 2)),
        "weight": _key("Of a flux, a mean or an integral.", _ref("scalar"), default=1),
        "over": _key("For a name or tag that is of both kinds.", {"enum": ["region", "boundary"]}),
        "radius": _key("Of the ball around a point.", _POSITIVE),
        "samples": _key("Points of a line, both ends included.", _VALUE, default=SAMPLES),
    }
    return _object(keys, *FORMS)


def json_schema() -> Schema:
    table = {"type": "array", "items": {"type": "array", "items": {"type": "number"}}}
    mesh = {
        "box": _key("The lowest and the highest corner.", _list(_POINT, 2, 2)),
        "divisions": _key(
            "Of the box: one number, or one for each axis.", _VALUE, _list(_VALUE), default=DIVISIONS
        ),
        "cut": _key("Drops the box's cells whose centre satisfies it.", _CONDITION),
        "file": _key("A mesh file, relative to the case file.", {"type": "string"}),
        "scale": _key("Multiplies the coordinates.", _POSITIVE, default=1),
        "curved": _key("False makes cells of order 2 and up straight.", _CONDITION, default=True),
        "points": _key("Coordinates of the vertices.", table),
        "cells": _key("Vertex numbers, from 0, of each cell.", table),
        "regions": _key("A tag for each cell, or cell numbers by name.", {"type": ["array", "object"]}),
        "boundaries": _key("Faces by name.", {"type": "object", "additionalProperties": table}),
    }
    keys = {
        "mesh": {"description": "A box, a file or arrays.", **_object(mesh, "box", "file", "points")},
        "parameters": _key(
            "Names for numbers and expressions.", {"type": "object", "additionalProperties": _VALUE}
        ),
        "geometry": _key(
            "In a body of revolution, x is the radius.", {"enum": [*GEOMETRIES]}, default=GEOMETRIES[0]
        ),
        "fields": _key("Names for arrays of files and for earlier results.", _mapping(_field())),
        "diffusion": _key("A: a scalar or a symmetric matrix; may use u.", _ref("tensor"), default=1),
        "velocity": _key("beta: a list of components, or a field.", _ref("vector"), default=0),
        "reaction": _key("mu; may use u.", _ref("scalar"), default=0),
        "source": _key("f; may use u. Left out, it is derived from exact.", _ref("scalar")),
        "exact": _key("The exact solution; adds the true errors to the results.", _ref("scalar")),
        "boundary": _key(
            "The first match wins. Other faces get u = exact, or u = 0.",
            _entries(_boundary_entry()),
        ),
        "interfaces": _key("Contact resistance and sources on inner faces.", _entries(_interface_entry())),
        "point_sources": _key("Sources in small balls.", _entries(_point_source())),
        "outputs": _key("The numbers to report, by name.", _mapping(_output())),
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
        **_object(keys, "source", "exact", "point_sources"),
        "required": ["mesh"],
        "definitions": {
            "scalar": {"anyOf": [_VALUE, _by_region("scalar")]},
            "vector": {"anyOf": [_VALUE, _list(_ref("scalar")), _by_region("vector")]},
            "tensor": {"anyOf": [_VALUE, _list(_list(_ref("scalar"))), _by_region("tensor")]},
        },
    }
