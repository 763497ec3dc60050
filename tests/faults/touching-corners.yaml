mesh: {box: [[-1, -1], [1, 1]], divisions: 4, cut: x*y<0}
source: 0
boundary: [{group: left, dirichlet: 0}, {group: right, dirichlet: 1}, {neumann: 0}]
stop: {iterations: 14}
