# Section 5.3: a reaction dominated problem with layers along x = 0 and y = 0.
mesh: {box: [[0, 0], [1, 1]], divisions: 8}
parameters: {eps: 1.0e-6, zeta: 1.0e+4}
diffusion: eps
reaction: 1
exact: >-
  exp(x + y)
  * (x - (1 - exp(-zeta*x)) / (1 - exp(-zeta)))
  * (y - (1 - exp(-zeta*y)) / (1 - exp(-zeta)))
method:
  preset: paper
  solver: paper
  marking_fraction: 0.7
  refined_layers: 2
stop: {iterations: 20, cells: 1000000}
