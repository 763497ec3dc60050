mesh: {box: [[0, 0], [1, 1]], divisions: 8}
source: 0
boundary: [{group: top, dirichlet: "where(0.4<x<0.6,1,0)"}]
