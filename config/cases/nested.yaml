# The sketch of section 2: three nested domains, each with a layer of unrefined cells at its rim.
mesh: {box: [[0, 0], [14, 6]], divisions: [14, 6]}
source: 1
method:
  scheme: local
  refinement: bisection
  subdomains:
    - abs(x - 7) < 4 and y > 4
    - abs(x - 7) < 2 and y > 5
stop: {iterations: 3}
