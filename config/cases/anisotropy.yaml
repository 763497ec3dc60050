# Fibres at an angle, in degrees, that conduct 10,000 times better along than across.
mesh: {box: [[0, 0], [1, 1]], divisions: 16}
parameters: {angle: 0, across: 1e-4, c: cos(angle*pi/180), s: sin(angle*pi/180)}
diffusion:
  - [c^2 + across*s^2, (1 - across)*c*s]
  - [(1 - across)*c*s, s^2 + across*c^2]
exact: sin(pi*x) * sin(pi*y)
stop: {iterations: 3}
