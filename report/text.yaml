# The words of the pages. Results do not belong here: the pages compute every one that they show.

pages:
  report:
    title: A local adaptive discontinuous Galerkin method, recomputed
    text: >-
      The experiments of A. Abdulle and G. Rosilho de Souza, "A local adaptive discontinuous Galerkin method for
      convection-diffusion-reaction equations", J. Comput. Phys. 451 (2022), computed with ladg. Each claim is judged
      by one measured number, against the limits in config/claims.yaml. The paper's tables give values to compare
      with; the data of its figures is not published.
    closing:
      - title: Where we depart from the print
        points:
          - >-
            The exact solution of sections 5.1 and 5.2 has the factor exp(−√κ |x|). The paper prints exp(−κ |x|),
            which does not give its tables.
          - >-
            The upwind estimators sum a cell's faces in squares, because the tables do. The paper's definition and
            proof use the plain sum, which is larger. So these runs are not marked as guaranteed.
          - >-
            The load and the residual use a fixed quadrature rule, the one that gives the tables. It misses a thin
            layer on a coarse mesh, which is why sections 5.3 and 5.4 leave out their first iterations.
          - >-
            The paper does not give its marking fraction or the width of its layers. Each section states ours, so only
            the first row of Table 3 can agree in more than trend.
          - >-
            Tables 1 and 2 have no unrefined layer around the local domain, although the theory assumes one. The
            published values need the hanging nodes to lie on its rim.
          - >-
            The squares and the grid that section 5.5 describes do not tile its domain. We use nine unit squares, with
            the larger diffusion in the centre and the corners, and a grid on which the jumps lie on faces.
          - >-
            The text of section 5.1 swaps the two Γ terms. We follow their definitions: the first is the jump of the
            convective flux and the second that of the diffusive flux.
          - >-
            The convection estimators vanish here because the velocity is constant. A divergence-free velocity, which
            is what the paper asks for, is not enough.
      - title: How costs are compared
        points: &costs
          - >-
            A cost is summed over the iterations so far. Solver time is the paper's measure. Whole time adds marking,
            refinement, assembly and estimators. Cells solved does not depend on the machine.
          - >-
            A speed-up is the classical scheme's cost over the other's at equal error. The error does not always fall,
            so costs are interpolated on its running minimum, over the range that both runs cover.
      - title: Beyond the paper
        points:
          - >-
            "make beyond" writes beyond.html beside this page: higher degrees, three dimensions, the paper's bound
            beside a sharper one, guaranteed intervals for outputs, and a scheme that switches between local and
            global steps by itself.
  beyond:
    title: Beyond the paper
    text: >-
      What the paper proves or proposes and does not compute, with ladg's default method. Here η is the default bound.
      The claims are ladg's own, and are judged as those of the paper are in report.html.
    closing:
      - title: How costs are compared
        points: *costs

experiments:
  sketches:
    title: Domains, meshes and the skeleton
    text: The paper's two explanatory figures, drawn from meshes that ladg refined and solved on.
  convergence:
    title: 5.1 From localised to spread errors
    text: >-
      One global solve, then one local solve on the refined lower left quarter. A large κ gives a narrow peak, which
      that domain covers. A small κ spreads the error beyond it.
    figures: {domains: The fixed local domain within the whole domain.}
  smooth:
    title: 5.2 A smooth problem that is not local
    text: The problem of Table 2 with local domains chosen by marking. The paper uses it to show the local scheme failing.
    figures: {domains: "The third and the fourth local domain."}
  reaction:
    title: 5.3 Reaction dominated
    text: >-
      Thin layers along two sides of the square. The solver is CG with incomplete Cholesky factors. A run ends early
      if its next mesh would pass the case's limit on cells; the table of outcomes shows which.
  convection:
    title: 5.4 Convection dominated
    text: >-
      The same layers with a velocity towards them. The solver is GMRES with incomplete LU factors, and errors are
      measured in the augmented norm.
  nonlinear:
    title: 5.5 Nonlinear and not smooth
    text: >-
      A diffusion that depends on the solution and jumps on a checkerboard. The theorems do not cover it, so η only
      guides the marking. Errors are measured against a finer run of higher degree. Newton cost is the time of the
      whole Newton iteration, assembly included.
    figures:
      solution: The reference solution.
      mesh: The local scheme's last mesh.
  orders:
    title: Orders by dimension, degree and flux degree
    text: A smooth solution, a full diffusion tensor, a velocity with divergence and a varying reaction, on uniform meshes.
  bounds:
    title: The paper's bound beside ours
    text: >-
      The runs of Table 2. The paper bounds the flux jumps on the rim of the local domain cell by cell, in its Γ terms.
      The default bound has one interface term in their place. Both use the proven constants here, so the paper's bound
      is somewhat above its value in Table 2.
  smooth_schemes:
    title: Three schemes on the problem of section 5.2
    text: The problem on which the paper's local scheme stalls, solved to a tolerance.
  reaction_schemes:
    title: Three schemes and both bounds on the problem of section 5.3
    text: The reaction dominated layers. Adaptive quadrature sees them from the first iteration.
  convection_schemes:
    title: Three schemes and both bounds on the problem of section 5.4
    text: The convection dominated layers, with errors in the augmented norm.
  layer_3d:
    title: A boundary layer in three dimensions
    text: A reaction dominated layer along one face of a cube. The pictures are slices.
  fichera:
    title: The Fichera corner
    text: A cube without one octant, and a solution that is singular at the re-entrant corner. The pictures are slices.
  sharpness:
    title: How sharp the bound is
    text: >-
      The bound over the true error where that is hard to keep low: strong anisotropy, stretched and flat cells, a
      singularity at high degree, tetrahedra, and dominant convection. The last has a bracket, which also bounds the
      error from below. Every iteration counts.
  hemker_flux:
    title: The flux through Hemker's cylinder
    text: >-
      Diffusion 0.001, with a thin layer in front of the cylinder and a long wake behind it. One run refines for the
      flux through the circle. The other refines for the energy norm, and computes the same interval on its meshes.
  l_shape_integral:
    title: The integral over the L-shape
    text: >-
      The source is 1 and the solution is 0 on the boundary. The adjoint solution of the integral is the solution
      itself, so refining for the output should cost about as much as refining for the energy norm.

series: {table1: Table 1, table2: Table 2, table3: Table 3, orders_2d: Triangles, orders_3d: Tetrahedra}

# Captions, in the order in which the files appear.
figures:
  output: >-
    An output along the sweep. Bars and bands are its intervals, and a hollow marker is a value that is not guaranteed.
  widths: The interval's half width against the work so far.
  mesh_goal: The last mesh, refined for the output.
  mesh_energy: The last mesh, refined for the energy norm.
  sharpness: A dot for each iteration of each run.
  nested: Three nested domains on the last mesh. The cells along each inner rim are not refined in that step.
  skeleton: >-
    Domains need not be nested. Each set G holds the cells whose solution comes from one iteration. The
    reconstructed fluxes jump only on the skeleton between these sets.
  solution: The computed solution.
  convergence: The error and the estimators after the local solve, against the starting mesh.
  first_domains: The first local domains of the local scheme.
  mesh: The last mesh of the automatic scheme if it ran, otherwise of the local or the first one.
  cost_bound: Cost against the bound.
  cost_error: Cost against the error.
  cells: Cells solved so far, against the error if it is known and otherwise against the bound.
  speedup: Speed-up of the local scheme, three ways.
  speedup_auto: Speed-up of the automatic scheme, three ways.
  effectivity: The bound η over the energy error.
  effectivity_augmented: The augmented bound over the augmented error.
  diffusions: The local scheme's effectivity for several diffusions.
  terms: The local scheme's error and estimators.
  domains: Local domains.
  degrees: Error and bound by degree, with the lower flux degree.
  bounds: The error, both bounds, and the terms with which they bound the flux jumps.

tables:
  outputs: The outputs, with their intervals.
  sharpness: The last mesh of each run, and the range of the bound over the true error in all its iterations.
  estimators: The error and the estimators.
  orders: Observed orders between successive meshes.
  published: Our value, and under it the published one with the relative difference.
  outcome: Where each run ended.
  speedup: Speed-up over the classical scheme at the smallest error or bound that both reach, and its median over their range.
  times: Seconds by phase, summed over the run.
  degrees: The finest mesh, with the orders from the mesh before it.
  bounds: Both bounds after the local solve.
