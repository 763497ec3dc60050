mesh: {box: [[-1, 1], [1, 2]], divisions: 3}
source: 0
boundary: [{dirichlet: atan(y/x)}]
stop: {iterations: 3}
