# Section 5.4: the layers of section 5.3, with convection towards them.
mesh: {box: [[0, 0], [1, 1]], divisions: 8}
parameters: {eps: 1.0e-6, zeta: 1.0e+4}
diffusion: eps
velocity: [-1, -1]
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
stop: {iterations: 20, cells: 1000000, norm: augmented}
