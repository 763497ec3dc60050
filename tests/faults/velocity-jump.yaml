mesh: {box: [[0, 0], [1, 1]], divisions: 4}
velocity: ["20*cos(atan2(0,x-0.5))", 0]
source: 1
boundary: [{group: [top, bottom], neumann: 0}]
stop: {iterations: 4}
