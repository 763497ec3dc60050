# The sketch of section 2: three nested domains, each with a layer of unrefined cells at its rim.
mesh: {box: [[0, 0], [12, 4]], divisions: [12, 4]}
source: 1
method:
  scheme: local
  refinement: bisection
  subdomains:
    - abs(x - 6) < 3 and y > 2
    - abs(x - 6) < 1 and y > 3
stop: {iterations: 3}
