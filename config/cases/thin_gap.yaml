# A gap whose cells are 1,000 times longer than wide. The solution has so many half waves across it.
mesh: {box: [[0, 0], [1, 0.001]], divisions: 16}
parameters: {waves: 1}
exact: sin(pi*x) * cos(1000*waves*pi*y)
stop: {iterations: 3}
