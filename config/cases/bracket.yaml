# A smooth solution where convection dominates, with the error bounded from both sides.
mesh: {box: [[0, 0], [1, 1]], divisions: 16}
diffusion: 1e-4
velocity: [1, 0.5]
reaction: 1
exact: sin(pi*x) * sin(pi*y)
method: {bound: bracket}
stop: {iterations: 3}
