# A tubular reactor with axial dispersion and Danckwerts' conditions: -u''/Pe + u' = -Da u.
# The closed form lets 0.17733406 of the feed through. With source: -Da*u^2 the kinetics are of second order;
# there is no interval then, so ask for stop: {tolerance: 0.01%}.
title: Tubular reactor
mesh: {box: [[0], [1]], divisions: 2}
outputs:
  unconverted: {total_flux: right}    # by flow and dispersion together
  holdup: {integral: all}
stop:
  outputs: {unconverted: 1e-10, holdup: 1e-10}
parameters: {Pe: 10, Da: 2}
diffusion: 1/Pe
velocity: 1
source: -Da*u
boundary:
  - {group: left, inflow: 1}          # the feed
  - {group: right, neumann: 0}
