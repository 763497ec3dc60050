mesh: {box: [[0, 0], [1, 1]], divisions: 30}
source: 0
boundary: [{group: left, dirichlet: 1e9 + x}, {group: right, neumann: 1}, {neumann: 0}]
method: {degree: 2, solver: direct}
stop: {iterations: 1}
