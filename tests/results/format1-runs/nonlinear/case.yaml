mesh: {box: [[0, 0], [1, 1]], divisions: 3}
diffusion: 1 + u**2
source: 10
stop: {iterations: 2}
