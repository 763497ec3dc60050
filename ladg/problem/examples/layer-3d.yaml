# Convection, diffusion and reaction in a cube, with a layer at the outflow side x = 1.
title: Boundary layer in 3D
mesh: {box: [[0, 0, 0], [1, 1, 1]], divisions: 4}
parameters: {eps: 0.05}
diffusion: eps
velocity: [1, 0, 0]
reaction: 1
exact: x * (1 - exp((x - 1)/eps)) * sin(pi*y) * sin(pi*z)
stop: {tolerance: 0.15}
