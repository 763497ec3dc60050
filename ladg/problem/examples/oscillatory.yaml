# Waves that shorten towards the origin (NIST AMR benchmarks).
# The reaction is negative, so the result is an estimate of the error and no guaranteed bound.
title: Oscillatory solution
mesh: {box: [[0, 0], [1, 1]], divisions: 8}
parameters:
  a: 1/(10*pi)
  r: sqrt(x^2 + y^2)
reaction: -1/(a + r)^4
exact: sin(1/(a + r))
stop: {tolerance: 1}
