mesh: {box: [[0, 0], [8.5e-3, 1e-3]], divisions: [17, 2]}
diffusion: 5.5e-9
source: 0
boundary:
  - {group: left, dirichlet: 1.22e23}
  - {neumann: 0}
stop: {tolerance: 1e-3}
