// What the reference programs share. Each states its model plainly, and is non-centred so that it
// can serve as the benchmarks' baseline. The tests hold each tuned program to its reference.
#include include/icar.stan

/**
 * An intrinsic CAR is made from a free vector x with the density exp(-icar_quadratic_form(x) / 2). That
 * leaves each part's mean free. Where the part has a level, its mean is that level, and is standard
 * normal. Elsewhere the mean is taken off again, so that the part sums to zero exactly: it then
 * reaches no data, and any proper prior will do.
 */
real part_means_prior_lpdf(vector means, vector has_level, vector part_size) {
  return normal_lpdf(means | 0, has_level + (1 - has_level) .* inv_sqrt(part_size));
}

vector icar(vector x, vector means, vector has_level, array[] int part) {
  return x - (means .* (1 - has_level))[part];
}

/**
 * The prior of Sigma = root * root', where root = basis * diag(sd) * L, as a density of sd and L.
 * As published, Sigma's inverse is Wishart(R, dof) as BUGS writes it. Otherwise L is LKJ(2) and
 * each sd is exponential, or flat at a rate of 0.
 */
real covariance_lpdf(matrix L, vector sd, matrix basis, int wishart, real dof, matrix R, real rate) {
  if (wishart) {
    int M = rows(sd);
    matrix[M, M] Sigma = tcrossprod(basis * diag_pre_multiply(sd, L));
    real log_jacobian = M * sum(log(sd)) + dot_product(M - linspaced_vector(M, 1, M), log(diagonal(L)));
    return inv_wishart_lpdf(Sigma | dof, R) + log_jacobian;
  }
  return lkj_corr_cholesky_lpdf(L | 2) - rate * sum(sd);
}
