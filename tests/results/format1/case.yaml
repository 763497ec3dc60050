title: Format 1
mesh: {box: [[0, 0], [2, 1]], divisions: [4, 2]}
exact: x**2 - x*y
method: {degree: 2, scheme: local, subdomains: [x < 0.3]}
