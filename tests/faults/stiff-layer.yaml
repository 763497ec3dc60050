mesh: {box: [[0, 0], [1, 1]], divisions: 8}
diffusion: where(0.25<x<0.75,1e+12,1)
source: 0
boundary: [{group: left, dirichlet: 0}, {group: right, dirichlet: 1}, {neumann: 0}]
method: {degree: 2}
stop: {tolerance: 0.03, iterations: 3}
