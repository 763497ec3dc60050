# Convection without reaction, with layers at the outflow sides x = 1 and y = 1 (NIST AMR benchmarks).
title: Boundary layer
mesh: {box: [[-1, -1], [1, 1]], divisions: 8}
parameters: {eps: 1e-3}
diffusion: eps
velocity: [2, 1]
exact: (1 - exp((x - 1)/eps)) * (1 - exp((y - 1)/eps)) * cos(pi*(x + y))
stop: {tolerance: 1}
