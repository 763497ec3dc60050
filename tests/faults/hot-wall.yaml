mesh: {box: [[0, 0], [20, 20]], divisions: 10}
source: 0
boundary:
  - {group: top, dirichlet: 100}
  - {dirichlet: 0}
stop: {tolerance: 1}
