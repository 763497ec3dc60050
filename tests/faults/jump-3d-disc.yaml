mesh: {box: [[0, 0, 0], [1, 1, 1]], divisions: 2}
source: 0
boundary: [{group: top, dirichlet: "where((x-0.3)^2+(z-0.2)^2<0.01,1,0)"}]
stop: {iterations: 1}
