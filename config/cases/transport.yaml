# A solute that decays while the flow of darcy.yaml carries it.
mesh: {box: [[0, 0], [2, 1]], divisions: [16, 8]}
parameters: {decay: 0.1}
fields: {flow: {result: darcy-results, take: flux}}
diffusion: 0.02
velocity: flow
reaction: decay
source: 0
boundary:
  - {group: left, dirichlet: 1}
  - {neumann: 0}
outputs: {outlet: {mean: right}}
stop: {outputs: {outlet: 1%}}
