# `make benchmark`. The method is in docs/performance.md, the keys in workflow/schemas/benchmark.yaml.
# A square of n divisions has 2 n^2 triangles, and a cube 6 n^3 tetrahedra.
threads: 2
tolerance: 1.0e-8

peers:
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

local_step: {divisions: 512, share: 0.01, repeats: 3}

time_to_error:
  targets: {reaction-layer: 0.015, convection-layer: 0.02, l-shape: 0.004}
  fractions: [0.9, 0.7, 0.97, 0.5, 0.3]
  cells: 1000000
  patience: 25

hardware: {divisions: 512, repeats: 3, stream_bytes: 1200000000}

startup: {example: smooth, repeats: 3, cold: true}
