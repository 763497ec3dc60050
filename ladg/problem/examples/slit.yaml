# Laplace's equation on a square that is slit along the positive x axis (NIST AMR benchmarks).
title: Slit domain
mesh: {file: slit.msh}       # the nodes on the slit are doubled, one for each side
parameters:
  r: sqrt(x^2 + y^2)
  theta: pi - atan2(y, -x)   # 0 above the slit, 2 pi below it
exact: sqrt(r) * sin(theta/2)
stop: {tolerance: 0.03}
