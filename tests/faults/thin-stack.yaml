mesh: {file: stack.msh}
diffusion: {copper: 390, glue: 0.3, board: 170}
source: 0
boundary:
  - {group: top, neumann: 1e4*(1 + cos(pi*x/0.05))}
  - {group: bottom, dirichlet: 300}
  - {neumann: 0}
stop: {iterations: 8, cells: 60000}
