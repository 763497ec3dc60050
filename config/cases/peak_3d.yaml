# A Gaussian peak in a cube.
mesh: {box: [[0, 0, 0], [1, 1, 1]], divisions: 4}
exact: exp(-100 * ((x - 0.4)^2 + (y - 0.5)^2 + (z - 0.6)^2))
