// A first-order random walk over A ordered ages, correlated across J columns, that sums to
// zero in each column:
//
//   walk = basis * waves;    // A x J, from (A - 1) x J
//   waves ~ walk(L);         // the steps walk[a + 1] - walk[a] are N(0, L * L')
//
// The basis, from core/latent/age_walk.py, is the walk's own eigenvectors. So the constraint is
// exact, and the rows of `waves` are independent in the prior and nearly so in the posterior.
// Where data are thin, sample standard normal z instead and set waves = z * L'.

// L is the Cholesky factor of the covariance of one step.
real walk_lpdf(matrix waves, matrix L) {
  return -0.5 * sum(square(mdivide_left_tri_low(L, waves')))
         - rows(waves) * sum(log(diagonal(L))) - 0.5 * num_elements(waves) * log(2 * pi());
}
