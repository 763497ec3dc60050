$schema: https://json-schema.org/draft/2020-12/schema
description: The benchmark's config.
type: object
additionalProperties: false
required: [threads, tolerance, accuracy, answers, layers, local_step, narrow_source,
           peers, scaling, time_to_error, hardware, startup]
properties:
  threads: {$ref: "#/$defs/count", description: The threads of every side.}
  tolerance: {$ref: "#/$defs/positive", description: The relative residual of every Krylov solver.}
  accuracy:
    type: object
    additionalProperties: false
    required: [repeats, degrees, fractions, extra_orders, cells, patience, problems]
    properties:
      repeats: {$ref: "#/$defs/count", description: Runs of each side whose median counts.}
      degrees: {type: array, minItems: 1, items: {type: integer, minimum: 2}, description: The peer tries these.}
      fractions: {type: array, minItems: 1, items: {$ref: "#/$defs/fraction"}, description: And these.}
      extra_orders:
        description: And rules for the source of these orders beyond twice the degree.
        type: array
        minItems: 1
        items: {type: integer, minimum: 0}
      cells: {$ref: "#/$defs/count", description: The largest mesh.}
      patience: {$ref: "#/$defs/positive", description: The most seconds for a run.}
      problems:
        description: With constant diffusion and reaction, no velocity, and Dirichlet data all around.
        type: object
        minProperties: 1
        additionalProperties:
          type: object
          additionalProperties: false
          required: [target]
          oneOf: &case_or_example [{required: [case]}, {required: [example]}]
          properties:
            case: {type: string}
            example: {type: string}
            set: {type: object, description: Case keys that are merged in.}
            target: {$ref: "#/$defs/positive", description: The true energy error to reach.}
            least_lead: {$ref: "#/$defs/positive", description: The peer's time over ours. By default 1.}
            singular: {type: string, description: A formula with the singularities of an unknown solution.}
  answers: {$ref: "#/$defs/tolerances"}
  layers: {$ref: "#/$defs/tolerances"}
  narrow_source:
    type: object
    additionalProperties: false
    required: [divisions, width, iterations, repeats]
    properties:
      divisions: {$ref: "#/$defs/count"}
      width: {$ref: "#/$defs/positive", description: Of the Gaussian source.}
      iterations: {$ref: "#/$defs/count", description: Of the classical scheme.}
      repeats: {$ref: "#/$defs/count"}
  peers:
    type: object
    additionalProperties: false
    required: [libraries, repeats, agreement, finalists, patience, give_up, problems]
    properties:
      libraries: {type: array, minItems: 1, items: {enum: [NGSolve, scikit-fem]}}
      repeats: {$ref: "#/$defs/count", description: Runs of each side's fastest solver whose median counts.}
      agreement: {$ref: "#/$defs/positive", description: The largest relative difference of two solutions.}
      finalists: {$ref: "#/$defs/count", description: The solvers of a peer that go on to the next size.}
      patience: {$ref: "#/$defs/positive", description: The most seconds for a solver.}
      give_up: {$ref: "#/$defs/positive", description: A peer this many times slower than another stops.}
      problems:
        type: object
        minProperties: 1
        additionalProperties:
          type: object
          additionalProperties: false
          required: [regime, race, divisions]
          properties:
            regime: {enum: [diffusion, convection, peclet, transport]}
            degree: {enum: [1, 2, 3, 4]}
            dim: {enum: [2, 3]}
            race: {$ref: "#/$defs/count", description: The divisions at which all solvers are tried.}
            divisions: {$ref: "#/$defs/counts"}
  scaling:
    type: object
    additionalProperties: false
    required: [regimes, divisions, repeats]
    properties:
      regimes:
        type: array
        minItems: 1
        items: {enum: [diffusion, convection, peclet, transport, graded, rotating, jumps]}
      divisions: {$ref: "#/$defs/counts", minItems: 2}
      repeats: {$ref: "#/$defs/count"}
  local_step:
    type: object
    additionalProperties: false
    required: [divisions, steps, repeats]
    properties:
      divisions: {$ref: "#/$defs/count"}
      steps:
        type: array
        minItems: 1
        items:
          type: object
          additionalProperties: false
          required: [bound, share, most_percent]
          properties:
            bound: {enum: [paper, sharp]}
            share: {$ref: "#/$defs/fraction", description: The local domain's share of the cells.}
            most_percent: {$ref: "#/$defs/positive", description: Of the time of a global step.}
      repeats: {$ref: "#/$defs/count"}
  time_to_error:
    type: object
    additionalProperties: false
    required: [targets, fractions, cells, patience]
    properties:
      targets:
        description: The true energy error to reach, by example.
        type: object
        minProperties: 1
        propertyNames: {enum: [reaction-layer, convection-layer, l-shape, smooth, corner]}
        additionalProperties: {$ref: "#/$defs/positive"}
      fractions: {type: array, minItems: 1, items: {$ref: "#/$defs/fraction"}}
      cells: {$ref: "#/$defs/count", description: The largest mesh.}
      patience: {$ref: "#/$defs/positive", description: The most seconds for a run.}
  hardware:
    type: object
    additionalProperties: false
    required: [divisions, repeats, stream_bytes]
    properties:
      divisions: {$ref: "#/$defs/count"}
      repeats: {$ref: "#/$defs/count"}
      stream_bytes: {$ref: "#/$defs/count", description: Far more than the caches hold.}
  startup:
    type: object
    additionalProperties: false
    required: [example, repeats, cold]
    properties:
      example: {type: string, description: The small case.}
      repeats: {$ref: "#/$defs/count"}
      cold: {type: boolean, description: Whether to time a run with an empty cache of kernels.}
$defs:
  tolerances:
    description: Cases that run until they meet their own `stop`.
    type: object
    additionalProperties: false
    required: [repeats, patience, problems]
    properties:
      repeats: {$ref: "#/$defs/count"}
      patience: {$ref: "#/$defs/positive", description: The most seconds for a run.}
      problems:
        type: object
        minProperties: 1
        additionalProperties:
          type: object
          additionalProperties: false
          oneOf: *case_or_example
          dependentRequired: {known: [known_to]}
          properties:
            case: {type: string}
            example: {type: string}
            set: {type: object, description: Case keys that are merged in.}
            most_seconds: {$ref: "#/$defs/positive"}
            most_cells: {$ref: "#/$defs/count"}
            known: {type: number, description: The value of the output that has a tolerance.}
            known_to: {$ref: "#/$defs/positive", description: How far that may be off.}
  count: {type: integer, minimum: 1, expected: a whole number above 0}
  counts: {type: array, minItems: 1, items: {$ref: "#/$defs/count"}}
  positive: {type: number, exclusiveMinimum: 0, expected: a number above 0 such as 1.0e-8}
  fraction: {type: number, exclusiveMinimum: 0, maximum: 1, expected: a number above 0 and up to 1}
