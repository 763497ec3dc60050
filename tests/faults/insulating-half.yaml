mesh: {box: [[0, 0], [1, 1]], divisions: 8}
diffusion: where(x > 0.5, 1, 1e-8)
source: 0
boundary:
  - {group: top, where: x > 0.5, neumann: 5}
  - {group: bottom, where: x > 0.5, dirichlet: 0}
  - {group: left, dirichlet: 0}
  - {neumann: 0}
