$schema: https://json-schema.org/draft/2020-12/schema
description: The workflow's config. Paths are relative to the working folder.
type: object
additionalProperties: false
required: [results, reduced, paper, beyond, cases]
properties:
  results: {$ref: "#/$defs/path", description: The folder for everything that is generated.}
  reduced: {type: boolean, description: Marks the pages as made on reduced sizes.}
  keep:
    description: What the runs of the experiments leave. Your own cases keep all.
    enum: [solution, all]
  paper: {$ref: "#/$defs/experiments", description: The experiments of report.html.}
  beyond: {$ref: "#/$defs/experiments", description: The experiments of beyond.html.}
  cases:
    description: Your own cases, for report.html. Each is a path or a comparison.
    type: array
    items:
      if: {type: string}
      then: {$ref: "#/$defs/path"}
      else: {$ref: "#/$defs/comparison"}
  sketches:
    description: The cases behind the two explanatory sketches.
    type: object
    additionalProperties: false
    required: [nested, skeleton]
    properties:
      nested: {$ref: "#/$defs/path"}
      skeleton: {$ref: "#/$defs/path"}
  convergence:
    description: Section 5.1.
    type: object
    additionalProperties: false
    required: [case, kappa, divisions]
    properties:
      case: {$ref: "#/$defs/path"}
      set: {$ref: "#/$defs/set"}
      kappa: {$ref: "#/$defs/numbers", minItems: 1, description: A table for each.}
      divisions: {$ref: "#/$defs/divisions"}
  smooth:
    description: Section 5.2.
    type: object
    additionalProperties: false
    required: [case]
    properties:
      case: {$ref: "#/$defs/path"}
      set: {$ref: "#/$defs/set"}
  reaction: {$ref: "#/$defs/layer", description: Section 5.3.}
  convection: {$ref: "#/$defs/layer", description: Section 5.4.}
  nonlinear:
    description: Section 5.5.
    type: object
    additionalProperties: false
    required: [case, reference]
    properties:
      case: {$ref: "#/$defs/path"}
      set: {$ref: "#/$defs/set"}
      reference: {$ref: "#/$defs/set", description: What differs in the run that errors are measured against.}
  orders:
    description: Observed orders by dimension, degree and flux degree.
    type: object
    additionalProperties: false
    required: [dimensions]
    properties:
      dimensions:
        type: array
        minItems: 1
        items:
          type: object
          additionalProperties: false
          required: [case, degrees, divisions]
          properties:
            case: {$ref: "#/$defs/path"}
            set: {$ref: "#/$defs/set"}
            degrees: {type: array, minItems: 1, uniqueItems: true, items: {type: integer, minimum: 1}}
            divisions: {$ref: "#/$defs/divisions"}
  bounds:
    description: The paper's bound beside the default one, on the problem of Table 2.
    type: object
    additionalProperties: false
    required: [case, divisions]
    properties:
      case: {$ref: "#/$defs/path"}
      set: {$ref: "#/$defs/set"}
      divisions: {$ref: "#/$defs/divisions"}
  l_shape_integral: {$ref: "#/$defs/goal"}
  hemker_flux: {$ref: "#/$defs/goal"}
  sharpness:
    description: Cases with an exact solution, by name. One job solves all points of a sweep.
    type: object
    minProperties: 1
    propertyNames: {pattern: "^\\w+$", expected: a name without spaces or signs}
    additionalProperties:
      type: object
      additionalProperties: false
      oneOf: &case_or_example [{required: [case]}, {required: [example]}]
      properties:
        case: {$ref: "#/$defs/path"}
        example: {$ref: "#/$defs/example"}
        set: {$ref: "#/$defs/set"}
        sweep: {$ref: "#/$defs/sweep"}
  smooth_schemes: {$ref: "#/$defs/comparison"}
  reaction_schemes: {$ref: "#/$defs/comparison"}
  convection_schemes: {$ref: "#/$defs/comparison"}
  layer_3d: {$ref: "#/$defs/comparison"}
  fichera: {$ref: "#/$defs/comparison"}

$defs:
  path: {type: string, pattern: "^[^{}]+$", expected: a path without braces}
  set: {type: object, description: Case keys that are merged into the case file. A mesh replaces the file's.}
  experiments:
    type: array
    uniqueItems: true
    items:
      enum: [sketches, convergence, smooth, reaction, convection, nonlinear, orders, bounds,
             smooth_schemes, reaction_schemes, convection_schemes, layer_3d, fichera,
             l_shape_integral, hemker_flux, sharpness]
  numbers:
    type: array
    uniqueItems: true
    items: # YAML reads 1e-4 as text
      type: [number, string]
      exclusiveMinimum: 0
      pattern: "^(?=[0.]*[1-9])[0-9]*\\.?[0-9]+([eE][-+]?[0-9]+)?$"
      expected: a positive number
  divisions:
    description: Squares or cubes along each side of the box, a mesh for each.
    type: array
    minItems: 2
    uniqueItems: true
    items: {type: integer, minimum: 1}
  from_iteration:
    description: The first iteration that figures, speed-ups and verdicts use. Costs are summed from iteration 1.
    type: integer
    minimum: 1
  layer:
    type: object
    additionalProperties: false
    required: [case, from_iteration, other_diffusions]
    properties:
      case: {$ref: "#/$defs/path"}
      set: {$ref: "#/$defs/set"}
      from_iteration: {$ref: "#/$defs/from_iteration"}
      other_diffusions: {$ref: "#/$defs/numbers", description: More values of eps for the local scheme.}
  example: {type: string, description: One of ladg's examples in place of a case file.}
  sweep:
    description: Values for parameters, or for case keys such as method.degree. Every combination runs.
    type: object
    propertyNames: {type: string}
    additionalProperties: {type: array, minItems: 1}
  goal:
    description: A case with a tolerance for one output, and the same case refined for the energy norm.
    type: object
    additionalProperties: false
    required: [energy]
    oneOf: *case_or_example
    properties:
      case: {$ref: "#/$defs/path"}
      example: {$ref: "#/$defs/example"}
      set: {$ref: "#/$defs/set"}
      energy: {type: object, description: The keys of `stop` for the run that refines for the energy norm.}
  comparison:
    description: One case, solved with several schemes.
    type: object
    additionalProperties: false
    required: [case]
    properties:
      case: {$ref: "#/$defs/path"}
      set: {$ref: "#/$defs/set"}
      name:
        description: Names the output folders of one of your cases. By default the case file's name.
        type: string
        pattern: "^\\w[\\w.-]*$"
        expected: a name made of letters, digits, dots, dashes and underscores
      schemes:
        description: >-
          By default local and classical; own, the case's own scheme, if it has outputs or fields.
          Uniform is the classical scheme with every cell marked.
        type: array
        minItems: 1
        uniqueItems: true
        items: {enum: [local, classical, auto, uniform, own]}
      sweep: {$ref: "#/$defs/sweep"}
      pictures: {type: integer, minimum: 0, description: The most points of a sweep that get figures of their own.}
      from_iteration: {$ref: "#/$defs/from_iteration"}
