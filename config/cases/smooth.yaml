# Section 5.2: the problem of Table 2, whose error is spread over the domain, with marking.
mesh: {box: [[0, 0], [1, 1]], divisions: 8}
parameters: {kappa: 10}
velocity: [-1, -1]
reaction: 1
exact: >-
  exp(-sqrt(kappa) * sqrt(x**2 + y**2))
  * (x - (1 - exp(-kappa*x)) / (1 - exp(-kappa)))
  * (y - (1 - exp(-kappa*y)) / (1 - exp(-kappa)))
method:
  preset: paper
  solver: paper
  marking_fraction: 0.35 # keeps the classical scheme, with the paper's GMRES, to seconds
  refined_layers: 2
stop: {iterations: 15}
