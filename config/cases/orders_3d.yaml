# A smooth solution with a full diffusion tensor, a velocity with divergence and a varying reaction.
mesh: {box: [[0, 0, 0], [1, 1, 1]], divisions: 4}
diffusion: [[2, 0.5, 0.2], [0.5, 1, 0.3], [0.2, 0.3, 1.5]]
velocity: [1 + x, y/2 - x, z/2]
reaction: 2 + x*y
exact: sin(pi*x) * sin(pi*y) * sin(pi*z)
stop: {iterations: 1}
