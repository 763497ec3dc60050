mesh: {box: [[0, 0, 0], [1, 1, 1]], divisions: 4}
source: 0
boundary:
  - {group: back, dirichlet: 300}
  - {group: front, dirichlet: 30}
  - {dirichlet: 100}
stop: {iterations: 10, cells: 80000}
