# A leak feeds a plume in flowing groundwater, where it slowly decays. What does a well downstream see?
# Metres and days; u is in g/m^3, and rates are per metre of the aquifer's thickness.
title: Groundwater plume
mesh: {box: [[0, -50], [300, 50]], divisions: [12, 4]}
outputs:
  well: {point: [150, 10], radius: 2} # the mean over that disc
  escape: {total_flux: right}         # what leaves the site, in g/day
  centreline: {line: [[0, 0], [300, 0]]}
stop:
  outputs: {well: 0.1%, escape: 0.1%}
parameters:
  q: 0.1                              # Darcy's flux
  along: 10                           # the dispersivities
  across: 1
  porosity: 0.3
  half_life: 500
diffusion: [[along*q, 0], [0, across*q]]
velocity: [q, 0]
reaction: porosity*log(2)/half_life
point_sources:
  - {at: [50, 0], rate: 20, radius: 3}
boundary:
  - {group: left, inflow: 0}          # clean water enters
  - {neumann: 0}
