# Poisson's equation with a smooth solution: the simplest case to start from.
title: Smooth solution
mesh: {box: [[-1, -1], [1, 1]], divisions: 8}
# In -div(A grad u) + beta . grad u + mu u = f these three are the defaults:
diffusion: 1
velocity: [0, 0]
reaction: 0
# The source and the boundary values are derived from the exact solution.
# If you know none, give `source` and, unless u = 0 there, `boundary`.
exact: cos(pi*x/2) * cos(pi*y/2)
method:
  degree: 1                # a higher degree pays off on smooth solutions
stop: {tolerance: 0.05}    # on the error in the energy norm
