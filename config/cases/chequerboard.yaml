# Conduction across four squares of two materials. By Keller's duality the flux is sqrt(10).
mesh: {box: [[0, 0], [1, 1]], divisions: 4}
diffusion: where((x - 0.5) * (y - 0.5) > 0, 10, 1)
source: 0
boundary:
  - {group: left, dirichlet: 1}
  - {group: right, dirichlet: 0}
  - {neumann: 0}
outputs: {flux: {flux: right}}
stop: {outputs: {flux: 1e-5}}
