# Every part of the benchmark on tiny sizes. It replaces benchmark.yaml when the config says `reduced: true`.
threads: 2
tolerance: 1.0e-8

peers:
  repeats: 1
  agreement: 1.0e-4
  finalists: 1
  patience: 10
  give_up: 1.5
  problems:
    convection: {regime: convection, race: 16, divisions: [40]}

scaling: {regimes: [graded], divisions: [40, 64], repeats: 1}

local_step: {divisions: 48, share: 0.03, repeats: 1}

time_to_error:
  targets: {convection-layer: 0.07}
  fractions: [0.7, 0.9]
  cells: 20000
  patience: 5

hardware: {divisions: 48, repeats: 1, stream_bytes: 24000000}

startup: {example: smooth, repeats: 1, cold: false}
