# Poisson's equation in a cube, with a smooth solution.
mesh: {box: [[0, 0, 0], [1, 1, 1]], divisions: 4}
exact: sin(pi*x) * sin(pi*y) * sin(pi*z)
stop: {iterations: 2}
