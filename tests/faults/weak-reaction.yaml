mesh: {box: [[0, 0], [1, 1]], divisions: 10}
reaction: 1e-10
source: x/10000000000 + 1/10000000000
boundary: [{group: left, neumann: -1}, {group: right, neumann: 1}, {neumann: 0}]
method: {degree: 2}
stop: {iterations: 2}
