# A plate that is heated at the bottom and cooled on two sides (NAFEMS T4). Its mean is 33.2273632219.
mesh: {box: [[0, 0], [0.6, 1]], divisions: [3, 5]}
diffusion: 52
source: 0
boundary:
  - {group: bottom, dirichlet: 100}
  - {group: left, neumann: 0}
  - {robin: {coefficient: 750, ambient: 0}}
outputs: {mean: {mean: all}}
stop: {outputs: {mean: 1e-6}}
