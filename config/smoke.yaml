# Every rule on tiny sizes. Snakemake merges this into config.yaml: mappings key by key, lists whole.
results: results/smoke
reduced: true

beyond: [l_shape_integral, hemker_flux, sharpness, orders, bounds, fichera]

cases:
  - case: config/cases/reaction.yaml
    name: sweep
    schemes: [classical, auto]
    sweep: {zeta: [10, 30]}
    set:
      parameters: {eps: 1.0e-2}
      method: {preset: null, solver: auto}
      stop: {iterations: 3}
  - case: config/cases/transport.yaml # it reads the result of darcy.yaml
    sweep: {decay: [0.1, 1]}
    set: {method: {degree: 1}, stop: {iterations: 2}}

convergence:
  divisions: [8, 16]

smooth:
  set: {stop: {iterations: 5}}

reaction: &layer
  from_iteration: 2
  other_diffusions: [1.0e-4]
  set: {parameters: {zeta: 30}, stop: {iterations: 5}}

convection: *layer

nonlinear:
  set: {mesh: {box: [[-1.5, -1.5], [1.5, 1.5]], divisions: 6}, stop: {iterations: 3}}
  reference: {method: {degree: 1}, stop: {iterations: 5}}

l_shape_integral:
  set: {method: {degree: 1}, stop: {iterations: 3}}

hemker_flux:
  set: {method: {degree: 1}, stop: {iterations: 2}}

sharpness:
  anisotropy: {sweep: {angle: [20]}, set: &short {stop: {iterations: 2}}}
  thin_gap: {set: *short}
  flat_cell: {set: *short}
  L_shape: {sweep: {method.degree: [1]}, set: *short}
  tetrahedra: {sweep: {method.degree: [1]}, set: {stop: {iterations: 1}}}
  bracket: {set: {stop: {iterations: 1}}}

orders:
  dimensions:
    - {case: config/cases/orders_2d.yaml, degrees: [1], divisions: [4, 8]}

bounds:
  divisions: [8, 16]

fichera:
  set: {stop: {iterations: 3}}
