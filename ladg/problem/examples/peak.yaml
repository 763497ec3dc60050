# A peak about 0.003 wide (NIST AMR benchmarks). A fixed quadrature rule misses it on the starting mesh.
title: Sharp peak
mesh: {box: [[0, 0], [1, 1]], divisions: 8}
parameters: {sharpness: 1e5, x0: 0.51, y0: 0.117}
exact: exp(-sharpness * ((x - x0)^2 + (y - y0)^2))
stop: {tolerance: 0.05}
