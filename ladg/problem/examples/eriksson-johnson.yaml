# Convection along a channel with insulated walls, and a layer at the outflow (Eriksson and Johnson).
title: Eriksson-Johnson problem
mesh: {box: [[0, 0], [1, 1]], divisions: 8}
parameters:
  eps: 1e-2
  root: sqrt(1 + 4*eps^2*pi^2)
  a: (1 + root) / (2*eps)
  b: (1 - root) / (2*eps)
diffusion: eps
velocity: [1, 0]
exact: cos(pi*y) * (exp(b*(x - 1)) - exp(a*(x - 1))) / (exp(-b) - exp(-a))
boundary:
  - {group: [bottom, top], neumann: 0}   # left and right get u = exact
stop: {tolerance: 0.03}
