# A part that is held at 100 C below and cooled by air on two sides: the benchmark NAFEMS T4, in SI units.
# Known: 10,287.949 W/m leave, the mean is 33.2273632 C, and the probe reads 18.253757 C.
title: Cooled part (NAFEMS T4)
mesh: {box: [[0, 0], [0.6, 1]], divisions: [3, 5]}
outputs:
  heat: {flux: [right, top]}
  warmth: {mean: all}
  probe: {point: [0.6, 0.2]}          # a point value has no interval; with a radius it has one
  side: {line: [[0.6, 0], [0.6, 1]]}
stop:
  outputs: {heat: 0.01, warmth: 1e-4}
diffusion: 52
source: 0
boundary:
  - {group: bottom, dirichlet: 100}
  - {group: left, neumann: 0}
  - {group: [right, top], robin: {coefficient: 750, ambient: 0}}   # -A grad u . n = 750 (u - 0)
