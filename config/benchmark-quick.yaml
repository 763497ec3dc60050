# `python -m ladg.benchmark PART --quick`: the full sizes, with fewer repeats and a shorter search for the
# peers' best settings. These keys replace those of benchmark.yaml.
accuracy: {repeats: 1, degrees: [6, 5, 4], fractions: [0.8], extra_orders: [4], patience: 25}
answers: {repeats: 1, patience: 15}
layers: {repeats: 1}
narrow_source: {repeats: 1}

local_step:
  steps: [{bound: sharp, share: 0.0008, most_percent: 4}]

peers:
  libraries: [NGSolve]
  repeats: 1
  finalists: 1
  problems:
    diffusion: {regime: diffusion, race: 64, divisions: [256]}
    convection: {regime: convection, race: 64, divisions: [256]}
    degree 3: {regime: convection, degree: 3, race: 32, divisions: [256]}

scaling: {regimes: [convection, transport], divisions: [100, 1000], repeats: 1}
time_to_error: {fractions: [0.9]}
hardware: {repeats: 1}
startup: {repeats: 1}
