# A cube without one octant. The solution's gradient is singular at the re-entrant vertex.
title: Fichera corner
mesh: {box: [[-1, -1, -1], [1, 1, 1]], divisions: 2, cut: x > 0 and y > 0 and z > 0}
parameters:
  r: sqrt(x^2 + y^2 + z^2)
exact: r^(2/3)   # with the usual exponent 1/2 the source would not be square integrable
stop: {tolerance: 0.3}
