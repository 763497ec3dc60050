# Laplace's equation with a singular gradient at a re-entrant corner (NIST AMR benchmarks).
title: L-shaped domain
mesh: {box: [[-1, -1], [1, 1]], divisions: 4, cut: x > 0 and y < 0}
parameters:
  r: sqrt(x^2 + y^2)
  theta: pi - atan2(y, -x)   # from 0 to 2 pi, so that its jump is outside the domain
exact: r^(2/3) * sin(2*theta/3)
stop: {tolerance: 0.02}
