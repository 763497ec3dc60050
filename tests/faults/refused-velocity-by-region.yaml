mesh: {points: [[0,0],[1,0],[1,1],[0,1],[1,2],[0,2]], cells: [[0,1,2],[0,2,3],[3,2,4],[3,4,5]], regions: [1,1,2,2]}
velocity: {1: [4*y*(1-y), 0], 2: [0, 0]}
diffusion: {1: 0.1, 2: 10}
source: 1
stop: {iterations: 3}
