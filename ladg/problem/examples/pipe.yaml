# Hot water creeps up a steel pipe that is cooled from outside. How much heat does it lose? In SI units.
# x is the radius and y runs along the pipe. Fluxes and means are those of the whole body.
title: Water in a cooled pipe
geometry: axisymmetric
mesh: {box: [[0, 0], [0.0125, 0.05]], divisions: [5, 10]}   # a mesh line lies on the wall's inside
outputs:
  loss: {flux: right}                 # in W
  outlet: {mean: top, weight: w}      # the temperature of the mixed outflow
  across: {line: [[0, 0.05], [0.0125, 0.05]]}
stop:
  outputs: {loss: 0.0001%, outlet: 1e-5}
parameters:
  R: 0.01                             # the inner radius
  w: where(x < R, 2*5e-4*(1 - (x/R)^2), 0)   # laminar flow at a mean speed of 0.5 mm/s
  rho_c: 4.18e6                       # the heat capacity of a cubic metre
diffusion: where(x < R, 0.6, 15)
velocity: [0, rho_c*w]
source: 0
boundary:                             # the axis needs no entry
  - {group: bottom, inflow: rho_c*w*80}   # the heat that water at 80 C brings in
  - {group: right, robin: {coefficient: 200, ambient: 20}}
  - {group: top, neumann: 0}
