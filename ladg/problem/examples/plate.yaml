# Heat conduction in a steel plate with a hot bolt and a copper strip: -div(A grad u) = 0.
# `ladg mesh plate.msh` lists the names of the regions and boundaries.
title: Plate with a hot bolt
mesh: {file: plate.msh}
diffusion: {steel: 50, copper: 400}   # the conductivity, by region
source: 0
boundary:
  - {group: hole, dirichlet: 100}     # the temperature u
  - {group: cooled, dirichlet: 20}
  - {group: insulated, neumann: 0}    # A grad u . n, with n outward
stop: {tolerance: 20}                 # on the error in the energy norm
