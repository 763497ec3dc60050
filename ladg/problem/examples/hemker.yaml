# Flow past a hot cylinder (Hemker): a boundary layer in front, two interior layers behind.
# On the line x = 4, u falls from 0.9 to 0.1 over a width of 0.7175 for eps = 1e-2, and 0.2281 for 1e-3.
title: Hemker's problem
mesh: {file: hemker.msh}
parameters: {eps: 1e-3}
diffusion: eps
velocity: [1, 0]
source: 0
boundary:
  - {group: circle, dirichlet: 1}
  - {group: inlet, dirichlet: 0}
  - {group: [walls, outlet], neumann: 0}
stop: {tolerance: 1}
