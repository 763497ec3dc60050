mesh: {box: [[0, 0], [1, 1]], divisions: 4}
source: -1.21*((x-0.31)^2+(y-0.437)^2)^(-0.45)
boundary: [{dirichlet: ((x-0.31)^2+(y-0.437)^2)^0.55}]
stop: {iterations: 9}
