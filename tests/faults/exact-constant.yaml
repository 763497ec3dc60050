mesh: {box: [[0, 0], [10, 10]], divisions: 10}
velocity: [-1, 0]
source: 0
boundary:
  - {group: right, dirichlet: 1}
  - {neumann: 0}
