# A diffusion that depends on u, on a checkerboard of nine squares: section 5.5 of the paper.
# Newton's method solves each step. The result is an estimate of the error and no guaranteed bound.
title: Nonlinear checkerboard
mesh: {box: [[-1.5, -1.5], [1.5, 1.5]], divisions: 12}   # a multiple of 3, so that the jumps lie on faces
parameters:
  board: where((abs(x) < 0.5) == (abs(y) < 0.5), 1, 0.01)
diffusion: board / sqrt(1 + u^2)
velocity: [-1, -1]
reaction: 1
source: x^2 + y^2
stop: {tolerance: 0.3}
