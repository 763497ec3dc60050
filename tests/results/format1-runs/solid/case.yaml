mesh: {box: [[0, 0, 0], [1, 1, 1]], divisions: 2}
exact: x**3 * (1 - z)**2
boundary: [{group: top, neumann: 0}]
method: {scheme: local, marking_fraction: 0.3, unrefined_layers: 0}
stop: {iterations: 2}
