# The keys are described in workflow/schemas/config.yaml and docs/pipeline.md.
results: results
reduced: false
keep: solution # of the experiments below; `all` also keeps VTU files and resumable checkpoints, 5 GB and more

# What runs: `paper` for `make`, `beyond` for `make beyond`.
paper: [sketches, convergence, smooth, reaction, convection, nonlinear]
beyond: [l_shape_integral, hemker_flux, sharpness, orders, bounds,
         smooth_schemes, reaction_schemes, convection_schemes, layer_3d, fichera]

# Your own case files. They run with `make`, and join results/report.html.
#   cases:
#     - plate.yaml
#     - case: wing.yaml
#       schemes: [local, classical, auto]
#       sweep: {eps: [1e-2, 1e-4], method.degree: [1, 2]}
cases: []

# Each experiment below is an ordinary case file, with the case keys under `set` merged into it.
sketches:
  nested: config/cases/nested.yaml
  skeleton: config/cases/skeleton.yaml

convergence:
  case: config/cases/convergence.yaml
  kappa: [100, 10]
  divisions: [64, 128, 256, 512]

smooth:
  case: config/cases/smooth.yaml

reaction:
  case: config/cases/reaction.yaml
  from_iteration: 7
  other_diffusions: [1.0e-4, 1.0e-8]

convection:
  case: config/cases/convection.yaml
  from_iteration: 7
  other_diffusions: [1.0e-4, 1.0e-8]

nonlinear:
  case: config/cases/nonlinear.yaml
  reference:
    method: {scheme: classical, degree: 2, marking_fraction: 0.9, refined_layers: 0,
             solver: auto, solver_tolerance: 1.0e-6}
    stop: {iterations: 30, cells: 20000}

l_shape_integral:
  case: config/cases/l_shape_integral.yaml
  energy: {tolerance: 3.0e-5}

hemker_flux:
  example: hemker
  set:
    outputs: {flux: {flux: circle}}
    method: {degree: auto, refinement: auto}
    stop: {tolerance: null, outputs: {flux: 1%}, cells: 50000}
  energy: {tolerance: 0.1%, cells: 20000}

sharpness:
  anisotropy: {case: config/cases/anisotropy.yaml, sweep: {angle: [0, 20, 45, 135]}}
  thin_gap: {case: config/cases/thin_gap.yaml, sweep: {waves: [0, 1]}}
  flat_cell: {case: config/cases/flat_cell.yaml}
  L_shape:
    example: l-shape
    sweep: {method.degree: [4, 5, 6]}
    set: {stop: {tolerance: null, iterations: 8}}
  tetrahedra: {case: config/cases/smooth_3d.yaml, sweep: {method.degree: [1, 2, 3, 4]}}
  bracket: {case: config/cases/bracket.yaml}

orders:
  dimensions:
    - {case: config/cases/orders_2d.yaml, degrees: [1, 2, 3, 4], divisions: [8, 16, 32]}
    - {case: config/cases/orders_3d.yaml, degrees: [1, 2, 3], divisions: [4, 8]}

bounds:
  case: config/cases/convergence.yaml
  divisions: [64, 128, 256, 512]
  set:
    parameters: {kappa: 10}
    method: {bound: sharp, quadrature: adaptive, conventions: proven}

smooth_schemes:
  case: config/cases/smooth.yaml
  schemes: [local, classical, auto]
  set:
    method: &default {preset: null, solver: auto, marking_fraction: 0.7, refined_layers: 0}
    stop: {tolerance: 0.01, iterations: 40, cells: 100000}

reaction_schemes:
  case: config/cases/reaction.yaml
  schemes: [local, classical, auto]
  set:
    method: *default
    stop: {iterations: 60, cells: 100000}

convection_schemes:
  case: config/cases/convection.yaml
  schemes: [local, classical, auto]
  set:
    method: *default
    stop: {iterations: 60, cells: 100000}

layer_3d:
  case: config/cases/layer_3d.yaml
  schemes: [local, classical, auto, uniform]

fichera:
  case: config/cases/fichera.yaml
  schemes: [local, classical, auto, uniform]
