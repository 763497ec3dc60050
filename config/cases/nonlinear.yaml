# Section 5.5: a diffusion that depends on u, on a checkerboard of nine unit squares.
# The paper's 32 x 32 grid fits no checkerboard of this domain; on 33 x 33 the jumps lie on faces.
mesh: {box: [[-1.5, -1.5], [1.5, 1.5]], divisions: 33}
diffusion: where((abs(x) - 0.5) * (abs(y) - 0.5) > 0, 1, 0.01) / sqrt(1 + u**2)
velocity: [-1, -1]
reaction: 1
source: x**2 + y**2
method:
  preset: paper
  solver: paper
  marking_fraction: 0.2 # keeps the classical scheme small enough for a cheap, finer reference
  refined_layers: 2
stop: {iterations: 20}
