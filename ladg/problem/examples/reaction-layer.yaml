# Reaction dominates, with layers at x = 0 and y = 0: section 5.3 of the paper, with the default method.
title: Reaction layer
mesh: {box: [[0, 0], [1, 1]], divisions: 8}
parameters:
  eps: 1e-6
  zeta: 1e4   # the layers are about 1/zeta wide
  along_x: x - (1 - exp(-zeta*x)) / (1 - exp(-zeta))
  along_y: y - (1 - exp(-zeta*y)) / (1 - exp(-zeta))
diffusion: eps
reaction: 1
exact: exp(x + y) * along_x * along_y
stop: {tolerance: 0.1}
