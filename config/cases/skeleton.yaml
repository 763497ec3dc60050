# The sketch of section 4: two local domains that overlap and are not nested.
mesh: {box: [[0, 0], [4, 4]], divisions: 4}
source: 1
method:
  scheme: local
  refinement: red
  subdomains:
    - x > 2 and y > 2
    - x > 3 and abs(y - 2) < 1
stop: {iterations: 3}
