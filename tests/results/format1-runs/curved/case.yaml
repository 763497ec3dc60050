mesh: {file: ring.msh}
diffusion: {inner: 1, outer: 4}
source: 1
stop: {iterations: 2}
