# Section 5.1: one fixed local domain. Table 1 has kappa 100, Table 2 has kappa 10.
# The paper prints exp(-kappa |x|); its tables were computed with exp(-sqrt(kappa) |x|).
mesh: {box: [[0, 0], [1, 1]], divisions: 64}
parameters: {kappa: 100}
velocity: [-1, -1]
reaction: 1
exact: >-
  exp(-sqrt(kappa) * sqrt(x**2 + y**2))
  * (x - (1 - exp(-kappa*x)) / (1 - exp(-kappa)))
  * (y - (1 - exp(-kappa*y)) / (1 - exp(-kappa)))
method:
  preset: paper
  subdomains: [x < 0.5 and y < 0.5]
stop: {iterations: 2}
