/**
 * Under the exponential prior an sd is sampled with either sign, which changes no covariance's
 * probability: a small sd then has no long tail on the log scale for the sampler to get lost in.
 * The Wishart keeps an sd away from zero, so there its log is sampled.
 */
vector signed_sds(vector raw, int wishart) {
  return wishart ? exp(raw) : raw;
}

real signed_covariance_lpdf(matrix L, vector raw, int wishart, real lkj_shape, real sd_rate,
                            real dof, real scale) {
  return covariance_lpdf(L | abs(signed_sds(raw, wishart)), wishart, lkj_shape, sd_rate, dof,
                         sqrt(scale) * identity_matrix(rows(raw)))
         + wishart * sum(raw);
}

/**
 * n x G effects whose columns have the precision Q and whose rows have the covariance L L',
 * from `raw`. Adds their log density and the Jacobian. `log_determinant` is that of Q.
 *
 * Each column is standardised, given the earlier ones, by its prior together with a Gaussian
 * approximation of the likelihood, exp(score' x - x' information x / 2). The change of variable is
 * exact whatever the preconditioner; a good one leaves `raw` standard normal for every Q and L.
 */
matrix correlated_effects_lp(matrix raw, matrix Q, real log_determinant, matrix L,
                             array[] matrix information, matrix score) {
  int n = rows(raw);
  int G = cols(raw);
  matrix[n, G] effects = rep_matrix(0, n, G);
  target += 0.5 * G * log_determinant;
  for (g in 1 : G) {
    matrix[n, n] root = cholesky_decompose(Q + square(L[g, g]) * information[g]);
    vector[n] slope = L[g, g] * (score[ : , g] - information[g] * effects[ : , g]);
    vector[n] z = mdivide_right_tri_low((mdivide_left_tri_low(root, slope) + raw[ : , g])', root)';
    target += -0.5 * dot_product(z, Q * z) - sum(log(diagonal(root)));
    effects += z * L[ : , g]';
  }
  return effects;
}

/**
 * The logits of Beta(a, b) variables, from nearly standard normal `raw`. Adds their log density
 * and the Jacobian. The map matches the logit's mean, sd and skewness, by the first terms of the
 * polygamma series; it rises everywhere for a and b of at least 1/2.
 */
vector beta_logits_lp(vector raw, real a, real b) {
  real centre = log(a / b) - (1 / a - 1 / b) / 2 - (1 / a ^ 2 - 1 / b ^ 2) / 12;
  real variance = 1 / a + 1 / b + (1 / a ^ 2 + 1 / b ^ 2) / 2 + (1 / a ^ 3 + 1 / b ^ 3) / 8;
  real skew = (1 / b ^ 2 - 1 / a ^ 2 + 1 / b ^ 3 - 1 / a ^ 3) / variance ^ 1.5;
  vector[rows(raw)] bend = sqrt(1 + square(raw) / 4);
  vector[rows(raw)] logits = centre + 0.95 * sqrt(variance) * (raw + 1.6 * skew * (bend - 1.11));
  target += a * sum(log_inv_logit(logits)) + b * sum(log1m_inv_logit(logits))
            + rows(raw) * (0.5 * log(variance) - lbeta(a, b))
            + sum(log1p(0.4 * skew * raw ./ bend));
  return logits;
}
