# A checkerboard of two materials. The solution behaves like r^0.1 where they meet (NIST AMR benchmarks).
title: Kellogg's checkerboard
mesh: {box: [[-1, -1], [1, 1]], divisions: 4}   # even, so that the jumps lie on faces
parameters:
  g: 0.1
  rho: pi/4
  s: -19*pi/4
  r: sqrt(x^2 + y^2)
  theta: pi - atan2(y, -x)
  # The angular factor in each quadrant:
  m1: cos((pi/2 - s)*g) * cos((theta - pi/2 + rho)*g)
  m2: cos(rho*g) * cos((theta - pi + s)*g)
  m3: cos(s*g) * cos((theta - pi - rho)*g)
  m4: cos((pi/2 - rho)*g) * cos((theta - 3*pi/2 - s)*g)
diffusion: where(x*y > 0, 161.4476387975881, 1)
exact: r^g * where(y > 0, where(x > 0, m1, m2), where(x < 0, m3, m4))
stop: {tolerance: 0.3}
