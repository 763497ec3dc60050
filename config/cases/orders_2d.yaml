# A smooth solution with a full diffusion tensor, a velocity with divergence and a varying reaction.
mesh: {box: [[0, 0], [1, 1]], divisions: 8}
diffusion: [[2, 0.5], [0.5, 1]]
velocity: [1 + x, y/2 - x]
reaction: 2 + x*y
exact: sin(pi*x) * sin(pi*y) * exp(x - y)
stop: {iterations: 1}
