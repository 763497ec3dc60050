# A smooth solution whose error is spread over the domain: section 5.2 of the paper, with the default method.
# Local steps alone stall here (try scheme: local); auto puts global steps between them.
title: Smooth corner peak
mesh: {box: [[0, 0], [1, 1]], divisions: 8}
parameters:
  kappa: 10
  along_x: x - (1 - exp(-kappa*x)) / (1 - exp(-kappa))
  along_y: y - (1 - exp(-kappa*y)) / (1 - exp(-kappa))
velocity: [-1, -1]
reaction: 1
exact: exp(-sqrt(kappa * (x^2 + y^2))) * along_x * along_y
method: {scheme: auto}
stop: {tolerance: 0.02}
