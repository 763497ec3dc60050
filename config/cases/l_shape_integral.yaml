# The integral of u over the L-shape, for the source 1. Its value is 0.21407580269.
mesh: {box: [[-1, -1], [1, 1]], divisions: 4, cut: x > 0 and y < 0}
source: 1
outputs: {integral: {integral: all}}
stop: {outputs: {integral: 1e-9}, cells: 100000}
