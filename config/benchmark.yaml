# `make benchmark`. The method is in docs/performance.md, the keys in workflow/schemas/benchmark.yaml.
# A square of n divisions has 2 n^2 triangles, and a cube 6 n^3 tetrahedra.
threads: 2
tolerance: 1.0e-8

accuracy:
  repeats: 3
  degrees: [6, 5, 4, 7, 8, 3]
  fractions: [0.8, 0.9, 0.6]
  extra_orders: [4, 0, 8]
  cells: 400000
  patience: 60
  problems:
    l-shape:
      case: config/cases/l_shape_integral.yaml
      singular: (x^2 + y^2)^(1/3) * sin(2 * (pi - atan2(y, -x)) / 3)
      target: 1.0e-5
    wave-front: {case: config/cases/wave_front.yaml, target: 1.0e-3}
    reaction-layer: {example: reaction-layer, target: 1.0e-3, least_lead: 10}
    peak-3d: {case: config/cases/peak_3d.yaml, target: 3.0e-3}

answers:
  repeats: 3
  patience: 60
  problems:
    l-shape: {case: config/cases/l_shape_integral.yaml, most_seconds: 10, known: 0.21407580269, known_to: 1.0e-11}
    chequerboard: {case: config/cases/chequerboard.yaml, most_seconds: 10, known: 3.1622776601683795, known_to: 1.0e-15}
    nafems-t4: {case: config/cases/nafems_t4.yaml, most_seconds: 10, known: 33.2273632219, known_to: 1.0e-10}

layers:
  repeats: 3
  patience: 60
  problems:
    reaction-layer: {example: reaction-layer, set: {stop: {tolerance: 2.0e-3}}, most_cells: 5000}
    layer-3d:
      case: config/cases/layer_3d.yaml
      set: {parameters: {width: 1.0e-3}, stop: {tolerance: 1%, iterations: 100}}
      most_seconds: 60

local_step:
  divisions: 512
  repeats: 3
  steps:
    - {bound: paper, share: 0.01, most_percent: 5}
    - {bound: sharp, share: 0.01, most_percent: 25}
    - {bound: sharp, share: 0.0008, most_percent: 4}

narrow_source: {divisions: 512, width: 0.001, iterations: 8, repeats: 3}

peers:
  libraries: [NGSolve, scikit-fem]
  repeats: 3
  agreement: 3.0e-5
  finalists: 2
  patience: 60
  give_up: 1.5
  problems:
    diffusion: {regime: diffusion, race: 128, divisions: [256, 512]}
    convection: {regime: convection, race: 128, divisions: [256, 512]}
    peclet: {regime: peclet, race: 128, divisions: [256, 512]}
    transport: {regime: transport, race: 128, divisions: [256, 512]}
    degree 3: {regime: convection, degree: 3, race: 64, divisions: [256]}
    tetrahedra: {regime: convection, dim: 3, race: 13, divisions: [26]}

scaling:
  regimes: [diffusion, convection, peclet, transport, graded, rotating, jumps]
  divisions: [100, 316, 1000]
  repeats: 3

time_to_error:
  targets: {reaction-layer: 0.015, convection-layer: 0.02, l-shape: 0.004}
  fractions: [0.9, 0.7, 0.97, 0.5, 0.3]
  cells: 1000000
  patience: 25

hardware: {divisions: 512, repeats: 3, stream_bytes: 1200000000}

startup: {example: smooth, repeats: 3, cold: true}
