# A good mesh but for its first cell, which is 1,000 times longer than high.
mesh:
  points: [[0, 0], [1, 0], [1, 1], [0, 1], [0.5, 0.001], [0.5, 0.5]]
  cells: [[0, 1, 4], [0, 4, 5], [4, 1, 5], [1, 2, 5], [2, 3, 5], [3, 0, 5]]
exact: exp(x) * cos(2*y)
stop: {iterations: 5}
