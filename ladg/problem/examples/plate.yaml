# How much heat flows from a hot bolt through a steel plate with a copper strip? -div(A grad u) = 0.
# `ladg mesh plate.msh` lists the names of the regions and boundaries.
title: Plate with a hot bolt
mesh: {file: plate.msh}
outputs:
  heat: {flux: cooled}                # what leaves through that side, per unit of depth
  strip: {mean: copper}               # the mean temperature of a region
  centreline: {line: [[0.5, 0], [3, 0]]}
stop:
  outputs: {heat: 0.001%, strip: 1e-3}   # half the width of each interval
diffusion: {steel: 50, copper: 400}   # the conductivity, by region
source: 0
boundary:
  - {group: hole, dirichlet: 100}     # the temperature u
  - {group: cooled, dirichlet: 20}
  - {group: insulated, neumann: 0}    # A grad u . n, with n outward
