mesh: {box: [[0, 0], [1, 1]], divisions: 9}
parameters: {e0: 8.854e-12}
diffusion: e0*where(y > 0.5, 6, 2)
source: 0
boundary:
  - {group: top, dirichlet: 1}
  - {group: bottom, dirichlet: 0}
  - {neumann: 0}
