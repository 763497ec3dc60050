# A steep circular front (NIST AMR benchmarks).
mesh: {box: [[0, 0], [1, 1]], divisions: 8}
exact: atan(200 * (sqrt((x + 0.05)^2 + (y + 0.05)^2) - 0.7))
