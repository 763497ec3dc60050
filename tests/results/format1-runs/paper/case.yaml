mesh: {box: [[0, 0], [1, 1]], divisions: 4}
velocity: [1, 0.5]
reaction: 1
exact: x * y * (1 - x) * (1 - y) * exp(-10 * (x + y))
method: {preset: paper, refined_layers: 0}
stop: {iterations: 2}
