// Rows of K correlated effects, sampled so that NUTS sees nearly independent standard normals
// however rich or thin each row's data are. The reparameterize package of core/models/groups
// repeats these maps.

/**
 * Cholesky factor of the covariance diag(sds) L L' diag(sds), moved by `turn` from the basis of
 * its prior to the basis in which the data's information is diagonal.
 */
matrix turned_root(matrix turn, vector sds, matrix L) {
  return cholesky_decompose(tcrossprod(turn * diag_pre_multiply(sds, L)));
}

/**
 * Standard normal z for the effects z * root', made from `xi`. Adds z's prior and the Jacobian.
 *
 * A Gaussian approximation of the likelihood gives t = rest[group_of] + effect the log density
 * score * t - w * t^2 / 2. Column by column, z is standardised by its posterior under that approximation,
 * given the columns before it: the non-centred form at w = 0, and the centred form as w grows.
 * Only the first rich[c] rows of column c are worth the work. The change of variable is exact
 * whatever `w`, `score` and `rich` are.
 */
matrix innovations_lp(matrix xi, matrix root, matrix rest, array[] int group_of, matrix w,
                      matrix score, array[] int rich) {
  matrix[rows(xi), cols(xi)] z = xi;
  for (c in 1 : cols(xi)) {
    int n = rich[c];
    vector[n] known = col(rest, c)[group_of[1 : n]];
    if (c > 1) {
      known += z[1 : n, 1 : (c - 1)] * root[c, 1 : (c - 1)]';
    }
    vector[n] precision = 1 + square(root[c, c]) * w[1 : n, c];
    vector[n] push = root[c, c] * (score[1 : n, c] - w[1 : n, c] .* known);
    z[1 : n, c] = xi[1 : n, c] ./ sqrt(precision) + push ./ precision;
    target += -0.5 * sum(log(precision));
  }
  target += -0.5 * dot_self(to_vector(z));
  return z;
}

// Weighted binomial totals. log(1 + exp()) takes half the time of log1p_exp().
real weighted_binomial_logit_lpdf(vector y, vector n, vector eta) {
  return dot_product(y, eta) - dot_product(n, log(1 + exp(eta)));
}
