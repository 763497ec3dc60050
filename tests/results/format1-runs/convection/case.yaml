mesh: {box: [[0, 0], [1, 1]], divisions: 4}
parameters: {k: 0.1}
diffusion: k * (1 + x)
velocity: [1, 0.5]
reaction: 1
exact: exp(-20 * (x**2 + y**2))
method: {scheme: local}
stop: {iterations: 3}
