# Each claim is one measured number and the limits within which the claim holds.
# `measure` names a function of ladg/present/paper/measures.py, and `with` gives its arguments.
# `timed` marks a number that varies from run to run. `otherwise` is shown only if the claim fails,
# with the measures of `evidence` in its braces.
# Where the paper says "similar" or "comparable", the limits are our reading of that word.

convergence:
  - claim: The estimators and both bounds are those of Tables 1 and 2.
    test: Largest relative difference from the published values
    measure: published_difference
    with: &estimators
      columns: [eta, eta_aug, eta_nc, eta_r, eta_df, eta_u, eta_u_aug, eta_gamma1, eta_gamma2]
    at_most: 1.0e-4
  - claim: The true errors are those of Tables 1 and 2.
    test: Largest relative difference from the published values
    measure: published_difference
    with: &errors {columns: [error_energy, error_augmented]}
    at_most: 5.0e-3
  - claim: The energy error converges with order one.
    test: Largest distance of the order on the two finest meshes from one
    measure: order_distance
    with: {columns: [error_energy]}
    at_most: 0.1
  - claim: Both Γ terms converge with order one half.
    test: Largest distance of the order on the two finest meshes from one half
    measure: order_distance
    with: {columns: [eta_gamma1, eta_gamma2]}
    at_most: 0.1
  - claim: The other estimators reach the orders stated under Table 1.
    test: Largest shortfall of the order on the two finest meshes
    measure: order_shortfall
    with: {series: table1, columns: [eta_nc, eta_r, eta_df, eta_u, eta_u_aug]}
    at_most: 0.1
  - claim: The other estimators reach the orders stated under Table 2.
    test: Largest shortfall of the order on the two finest meshes
    measure: order_shortfall
    with: {series: table2, columns: [eta_nc, eta_r, eta_df, eta_u, eta_u_aug]}
    at_most: 0.1
  - claim: "The bound is not efficient: its ratio to the error grows under refinement."
    test: Effectivity on the finest mesh over that on the coarsest, in Table 2
    measure: effectivity_growth
    with: {series: table2}
    at_least: 1.5
  - claim: Where the error is localised, the Γ terms are comparable to the other estimators.
    test: Larger Γ term over the largest other estimator, at its highest in Table 1
    measure: gamma_weight
    with: {series: table1, take: max}
    at_most: 1
  - claim: Where the error is not localised, the Γ terms exceed the other estimators.
    test: Larger Γ term over the largest other estimator, at its lowest in Table 2
    measure: gamma_weight
    with: {series: table2, take: min}
    at_least: 1
  - &no_convection_terms
    claim: The three convection estimators vanish.
    test: Largest of them over η, in any run
    measure: largest_share
    with: {columns: [eta_c1, eta_c2, eta_c1_aug]}
    at_most: 1.0e-10
  - &reliable
    claim: Both bounds lie above the error.
    test: Smallest effectivity in any run
    measure: smallest_effectivity
    at_least: 1

smooth:
  - claim: The estimators and both bounds of the first iteration are those of Table 3.
    test: Largest relative difference from the published values
    measure: published_difference
    with: {<<: *estimators, rows: 1}
    at_most: 1.0e-4
  - claim: The true errors of the first iteration are those of Table 3.
    test: Largest relative difference from the published values
    measure: published_difference
    with: {<<: *errors, rows: 1}
    at_most: 5.0e-3
  - claim: The Γ terms come to dominate the other estimators.
    test: Larger Γ term over the largest other estimator, at the last local iteration
    measure: gamma_weight
    with: {series: schemes, take: min, run: local}
    at_least: 1
  - claim: The local scheme's effectivity is significantly larger than the classical scheme's.
    test: Their ratio at the last iteration
    measure: effectivity_ratio
    with: {bound: eta, last: true}
    at_least: 2
  - claim: Ω₄ lies near the boundary of Ω₃.
    test: Mean distance to that boundary over Ω₄, divided by the mean over the whole domain
    measure: rim_distance
    with: {iteration: 4}
    at_most: 0.5
  - claim: The error of the local scheme stagnates.
    test: Factor by which it falls over the last third of the iterations
    measure: late_reduction
    with: {run: local}
    at_most: 1.25
  - claim: The classical scheme should be preferred here.
    test: Last error of the local scheme over that of the classical scheme
    measure: last_ratio
    with: {column: error_energy, run: local, over: classical}
    at_least: 2
  - &no_gamma
    claim: The classical scheme has no Γ terms.
    test: Larger of them over η, at any iteration
    measure: largest_share
    with: {columns: [eta_gamma1, eta_gamma2], run: classical}
    at_most: 1.0e-10
  - *reliable

reaction:
  - claim: Without convection the energy and augmented norms coincide.
    test: Largest ratio of the augmented error to the energy error
    measure: column_ratio
    with: {column: error_augmented, over: error_energy, take: max}
    at_least: 0.999999
    at_most: 1.000001
  - claim: The augmented bound exceeds η, so its effectivity is worse.
    test: Smallest ratio of the augmented bound to η
    measure: column_ratio
    with: {column: eta_aug, over: eta, take: min}
    at_least: 1
  - claim: Ω₃ has a hole.
    test: Holes in Ω₃
    measure: domain_holes
    with: {iteration: 3}
    at_least: 1
    otherwise: &unpublished The shape of one domain depends on the marking, which the paper does not state.
  - claim: Ω₄ is disconnected.
    test: Connected parts of Ω₄
    measure: domain_parts
    with: {iteration: 4}
    at_least: 2
    otherwise: *unpublished
  - claim: Several later domains are disconnected or have holes.
    test: Such domains after Ω₄
    measure: irregular_domains
    with: {after: 4}
    at_least: 2
  - claim: The linear solver is the most expensive part.
    test: Its time over that of the dearest other phase, in the classical run
    measure: solver_weight
    timed: true
    at_least: 1
  - claim: The time of a local step is proportional to the cells of its domain.
    test: Exponent of a power law fitted to whole time against local cells
    measure: time_exponent
    timed: true
    at_least: 0.75
    at_most: 1.25
  - claim: The local scheme gives the same bound at a smaller cost.
    test: Speed-up in solver time at the smallest η that both reach
    measure: speedup
    with: {at: eta}
    timed: true
    at_least: 1
    otherwise: >-
      The median over the shared range is {}. At the last iteration the second Γ term has grown to {} of η, so
      the local scheme's bound lags behind its error.
    evidence:
      - {measure: speedup, with: {at: eta, median: true}}
      - {measure: last_share, with: {column: eta_gamma2, of: eta}}
  - claim: Both schemes have a similar effectivity of η.
    test: Geometric mean of the local over the classical effectivity
    measure: effectivity_ratio
    with: {bound: eta}
    at_least: 0.667
    at_most: 1.5
  - claim: Some iterations barely lower the error, and those cost the local scheme far less.
    test: Mean solver time of the iterations that gain under a tenth, classical over local
    measure: plateau_cost
    with: {gain: 0.1}
    timed: true
    at_least: 2
  - &faster
    claim: The local scheme reaches the classical scheme's error for at most two thirds of the solver time.
    test: Speed-up in solver time at the smallest error that both reach
    measure: speedup
    timed: true
    at_least: 1.5
    otherwise: &last_step >-
      The median speed-up over the shared range of errors is {}. It falls at the end: once the layer is resolved the
      error is spread evenly, the last local domain holds {} of the cells, and that step takes {} of the solver time.
    evidence: &last_step_evidence
      - {measure: speedup, with: {median: true}}
      - {measure: last_share, with: {column: local_cells, of: cells}}
      - {measure: last_share, with: {column: seconds_solve, of: cost_solver}}
  - claim: The speed-up grows as the error falls.
    test: Speed-up over the smaller half of the errors, divided by that over the larger half
    measure: speedup_growth
    timed: true
    at_least: 1
    otherwise: *last_step
    evidence: *last_step_evidence
  - claim: The effectivity of η stays below four for every diffusion.
    test: Largest effectivity of the local scheme
    measure: largest_effectivity
    with: {bound: eta}
    at_most: 4
    otherwise: >-
      With the largest diffusion the local scheme stalls as in section 5.2: the second Γ term ends at {} of η. With
      the main diffusion the effectivity starts at {} while the layer is unresolved, and ends at {}.
    evidence:
      - {measure: last_share, with: {column: eta_gamma2, of: eta, series: eps-0.0001}}
      - {measure: first_effectivity, with: {bound: eta}}
      - {measure: last_share, with: {column: eta, of: error_energy}}
  - claim: The effectivity of the augmented bound fits the axis of the paper's figure.
    test: Largest effectivity of either scheme
    measure: largest_effectivity
    with: {bound: eta_aug, series: schemes}
    at_most: 15
    otherwise: &early From the next iteration on, the largest is {}.
    evidence: [{measure: largest_effectivity, with: {bound: eta_aug, series: schemes, skip: 1}}]
  - *no_gamma
  - *reliable

convection:
  - claim: The local scheme gives the same augmented bound at a smaller cost.
    test: Speed-up in solver time at the smallest augmented bound that both reach
    measure: speedup
    with: {at: eta_aug}
    timed: true
    at_least: 1
  - claim: Both schemes have a similar effectivity of the augmented bound.
    test: Geometric mean of the local over the classical effectivity
    measure: effectivity_ratio
    with: {bound: eta_aug}
    at_least: 0.667
    at_most: 1.5
  - *faster
  - claim: η is far off, and does not suit convection dominated problems.
    test: Smallest effectivity of η in either scheme
    measure: smallest_effectivity
    with: {bounds: [eta], series: schemes}
    at_least: 50
  - claim: The effectivity of η fits the axis of the paper's figure.
    test: Largest effectivity of either scheme
    measure: largest_effectivity
    with: {bound: eta, series: schemes}
    at_most: 800
    otherwise: *early
    evidence: [{measure: largest_effectivity, with: {bound: eta, series: schemes, skip: 1}}]
  - claim: The effectivity of the augmented bound fits the axis of the paper's figure for every diffusion.
    test: Largest effectivity of the local scheme
    measure: largest_effectivity
    with: {bound: eta_aug}
    at_most: 20
    otherwise: *early
    evidence: [{measure: largest_effectivity, with: {bound: eta_aug, skip: 1}}]
  - *no_convection_terms
  - *no_gamma
  - &energy_reliable
    claim: η lies above the energy error.
    test: Smallest effectivity in any run
    measure: smallest_effectivity
    with: {bounds: [eta]}
    at_least: 1
  - &augmented_reliable
    claim: The augmented bound lies above the augmented error as the paper computes it.
    test: Smallest effectivity in any run
    measure: smallest_effectivity
    with: {bounds: [eta_aug]}
    at_least: 1
    otherwise: >-
      This does not contradict the theorem. The augmented norm cannot be computed, and the paper's stand-in for it
      is an upper estimate. It includes the L² error divided by the root of the diffusion, so it is loosest where
      the diffusion is smallest.

nonlinear:
  - claim: The local scheme is faster at equal error.
    test: Speed-up in Newton time at the smallest error that both reach
    measure: speedup
    timed: true
    at_least: 1
  - claim: The reference solution is well finer than both schemes (our own check).
    test: Its η over the smallest η of either scheme
    measure: reference_quality
    at_most: 0.333

orders:
  - claim: The energy error has the order of the degree.
    test: Largest distance of the order on the two finest meshes from the degree
    measure: degree_distance
    at_most: 0.2
  - claim: The bound is sharp at every dimension, degree and flux degree.
    test: Largest effectivity on the finest meshes
    measure: finest_effectivity
    at_most: 5
  - *reliable

bounds:
  - claim: The default bound is within twice the error on every mesh.
    test: Largest effectivity after the local step
    measure: largest_effectivity
    with: {bound: eta, series: meshes, last: true}
    at_most: 2
  - *reliable

smooth_schemes:
  - claim: The automatic scheme reaches the tolerance.
    test: Its last bound over the tolerance
    measure: tolerance_ratio
    with: {run: auto}
    at_most: 1
  - &economical
    claim: The automatic scheme solves few more cells than the better of the other two.
    test: Its cells solved over theirs, at the smallest bound that it and they reach
    measure: auto_cells
    at_most: 1.25
  - *reliable

reaction_schemes:
  - &no_looser
    claim: The sharp bound by itself, before η takes the smaller of the two, is no looser than the paper's.
    test: Their largest ratio at any iteration of any scheme
    measure: column_ratio
    with: {column: eta_sharp, over: eta_paper, take: max}
    at_most: 1
    otherwise: At the last iteration the largest ratio is {}.
    evidence: [{measure: column_ratio, with: {column: eta_sharp, over: eta_paper, take: max, last: true}}]
  - *economical
  - *reliable

convection_schemes: [*no_looser, *economical, *energy_reliable, *augmented_reliable]

layer_3d: &three_dimensions
  - claim: Adaptive refinement beats uniform refinement.
    test: Cells of the uniform mesh over those of the classical scheme's, at the smallest error that both reach
    measure: mesh_saving
    at_least: 1
  - *economical
  - *reliable

fichera: *three_dimensions

sharpness:
  - claim: Under an anisotropy of 10,000 in any direction, the bound is within 3 times the error.
    <<: &sharp {test: Largest effectivity at any iteration, measure: largest_effectivity}
    with: {bound: eta, series: anisotropy}
    at_most: 3
  - claim: On cells 1,000 times longer than wide, the bound is within 5 times.
    <<: *sharp
    with: {bound: eta, series: thin_gap}
    at_most: 5
  - claim: With one flat cell in a good mesh, the bound is within 3 times.
    <<: *sharp
    with: {bound: eta, series: flat_cell}
    at_most: 3
  - claim: On the L-shape at degrees 4 to 6, the bound is within 1.6 times.
    <<: *sharp
    with: {bound: eta, series: L_shape}
    at_most: 1.6
  - claim: On tetrahedra at degrees 1 to 4, the bound is within 1.4 times.
    <<: *sharp
    with: {bound: eta, series: tetrahedra}
    at_most: 1.4
  - claim: Where convection dominates, the bracket's upper bound is within 1.25 times the error.
    <<: *sharp
    with: {bound: eta, series: bracket}
    at_most: 1.25
  - claim: The bracket's lower bound is at least 0.8 times the error.
    test: Smallest ratio at any iteration
    measure: smallest_effectivity
    with: {bounds: [eta_lower], series: bracket}
    at_least: 0.8
  - claim: The bracket's lower bound lies below the error.
    test: Largest ratio at any iteration
    measure: largest_effectivity
    with: {bound: eta_lower, series: bracket}
    at_most: 1
  - *energy_reliable
  - claim: All of these bounds are guaranteed.
    test: Iterations with a caveat
    measure: unproven_iterations
    at_most: 0

hemker_flux:
  - claim: The flux has a guaranteed interval of ±1 %.
    test: Last half width over the value
    measure: last_half_width
    with: {relative: true}
    at_most: 0.01
  - claim: The intervals of all iterations of both runs have a part in common.
    test: Least upper end minus greatest lower end
    measure: common_width
    at_least: 0
  - claim: Refining for the flux is cheaper than refining for the energy norm.
    <<: &saving
      test: Unknowns solved for, the energy norm's over the output's, at the narrowest interval that both reach
      measure: goal_saving
    at_least: 1

l_shape_integral:
  - claim: The integral has a guaranteed interval of ±1e-9.
    test: Last half width
    measure: last_half_width
    at_most: 1.0e-9
  - claim: Every interval holds 0.21407580269, which NGSolve gives at degrees 4 and 6, up to its last digit.
    test: Farthest that it lies outside an interval of either run; negative is inside
    measure: distance_to_known
    with: {known: 0.21407580269}
    at_most: 1.0e-11
  - claim: Refining for the integral costs at most half more than refining for the energy norm.
    <<: *saving
    at_least: 0.667
