mesh: {box: [[0, 0], [1, 1]], divisions: 8}
diffusion: where(0.25<x<0.75,1000,1)
source: 0
boundary: [{group: left, dirichlet: 300}, {group: right, dirichlet: 301}, {neumann: 0}]
method: {degree: 2}
stop: {iterations: 2}
