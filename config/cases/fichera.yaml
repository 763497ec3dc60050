# The Fichera corner: a cube without one octant, and a solution that is singular at the origin.
mesh: {box: [[-1, -1, -1], [1, 1, 1]], divisions: 2, cut: x > 0 and y > 0 and z > 0}
exact: (x**2 + y**2 + z**2)**(1/3)
stop: {iterations: 40, cells: 200000}
