mesh: {box: [[0, 0], [1, 1]], divisions: 8}
diffusion: where(0.25<x<0.75,1e+08,1)
source: 4*pi*sin(4*pi*x)
boundary: [{group: left, dirichlet: 300}, {group: right, neumann: 2}, {neumann: 0}]
method: {degree: 2}
stop: {iterations: 4}
