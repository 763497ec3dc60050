# A reaction dominated problem in a cube, with a layer along the face x = 0.
mesh: {box: [[0, 0, 0], [1, 1, 1]], divisions: 4}
parameters: {width: 0.02}
diffusion: width**2
reaction: 1
exact: (1 - x - (exp(-x/width) - exp(-1/width)) / (1 - exp(-1/width))) * sin(pi*y) * sin(pi*z)
stop: {iterations: 40, cells: 200000}
