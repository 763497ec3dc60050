# Every part of the benchmark on tiny sizes, for `reduced: true`. These keys replace those of benchmark.yaml.
accuracy:
  repeats: 1
  degrees: [3]
  fractions: [0.8]
  extra_orders: [4]
  patience: 5
  problems:
    wave-front: {case: config/cases/wave_front.yaml, target: 5}

answers:
  repeats: 1
  problems:
    l-shape:
      case: config/cases/l_shape_integral.yaml
      set: {stop: {outputs: {integral: 1.0e-3}}}
      most_seconds: 10
      known: 0.21407580269
      known_to: 1.0e-11

layers:
  repeats: 1
  problems:
    reaction-layer: {example: reaction-layer, set: {stop: {tolerance: 0.5}}, most_cells: 5000}

narrow_source: {divisions: 48, width: 0.03, iterations: 3, repeats: 1}

peers:
  repeats: 1
  agreement: 1.0e-4
  finalists: 1
  patience: 10
  give_up: 1.5
  problems:
    convection: {regime: convection, race: 16, divisions: [40]}

scaling: {regimes: [graded], divisions: [40, 64], repeats: 1}

local_step: {divisions: 48, repeats: 1, steps: [{bound: sharp, share: 0.03, most_percent: 25}]}

time_to_error:
  targets: {convection-layer: 0.07}
  fractions: [0.7, 0.9]
  cells: 20000
  patience: 5

hardware: {divisions: 48, repeats: 1, stream_bytes: 24000000}

startup: {example: smooth, repeats: 1, cold: false}
