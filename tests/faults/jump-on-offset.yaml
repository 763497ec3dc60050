mesh: {box: [[0, 0], [1, 1]], divisions: 4}
source: 0
boundary: [{group: top, dirichlet: 101325.1}, {dirichlet: 101325}]
stop: {iterations: 12}
