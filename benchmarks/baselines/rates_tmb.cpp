// core/latent/rate_model.py for TMB. Each term is a table whose precision is a Kronecker product,
// and each cell takes one effect from each. The walks over the periods are tied by a small ridge.
#include <TMB.hpp>

template <class Type>
Type minus_log_density(matrix<Type> table, Eigen::SparseMatrix<Type> rows, Type log_det, matrix<Type> columns) {
  matrix<Type> spread = table.transpose() * (rows * table);
  Type log_det_columns;
  matrix<Type> inverse = atomic::matinvpd(columns, log_det_columns);
  return ((spread.array() * inverse.array()).sum() + table.rows() * log_det_columns - table.cols() * log_det) / 2;
}

template <class Type>
matrix<Type> covariance(Type main, Type own, vector<Type> unit, int size) {
  matrix<Type> found(size, size);
  for (int k = 0; k < size * size; k++) found(k) = main + own * unit(k);
  return found;
}

template <class Type>
Type objective_function<Type>::operator()() {
  DATA_VECTOR(y);
  DATA_VECTOR(exposure);
  DATA_IVECTOR(run);
  DATA_IVECTOR(link_from);
  DATA_IVECTOR(link_to);
  DATA_VECTOR(eigenvalues);
  DATA_VECTOR(fixed);
  DATA_VECTOR(along_level);
  DATA_VECTOR(along_age);
  DATA_VECTOR(along_run);
  DATA_VECTOR(along_period);
  DATA_VECTOR(along_group);
  DATA_SCALAR(step_precision);
  PARAMETER_VECTOR(log_sigma);  // in the order of SDS
  PARAMETER(logit_rho);
  PARAMETER_MATRIX(level);
  PARAMETER_MATRIX(period_age);
  PARAMETER_MATRIX(period_group);
  PARAMETER_MATRIX(area_run);
  PARAMETER_MATRIX(area_period);
  PARAMETER_MATRIX(area_group);

  int N = area_run.rows(), T = period_age.rows(), G = area_group.cols(), A = period_age.cols();
  vector<Type> v = exp(2 * log_sigma);
  Type rho = invlogit(logit_rho), zero = 0;
  Eigen::SparseMatrix<Type> field(N, N), walk(T, T), one(1, 1);
  one.coeffRef(0, 0) = 1;
  for (int i = 0; i < N; i++) field.coeffRef(i, i) = 1 - rho;
  for (int k = 0; k < link_from.size(); k++) {
    int i = link_from(k), j = link_to(k);
    field.coeffRef(i, i) += rho, field.coeffRef(j, j) += rho;
    field.coeffRef(i, j) = field.coeffRef(j, i) = -rho;
  }
  for (int t = 0; t < T; t++) {
    walk.coeffRef(t, t) = step_precision * (1e-4 + (t > 0) + (t < T - 1));
    if (t) walk.coeffRef(t, t - 1) = walk.coeffRef(t - 1, t) = -step_precision;
  }
  Type log_det = log(1 - rho + rho * eigenvalues).sum();
  matrix<Type> of_levels = covariance(zero, v(7), along_level, G * A) + covariance(zero, Type(1), fixed, G * A);
  Type loss = (Type(4.6) * exp(log_sigma) - log_sigma).sum() - log(rho * (1 - rho)) +
              minus_log_density(level, one, zero, of_levels) +
              minus_log_density(period_age, walk, zero, covariance(v(4) / 2, v(5), along_age, A)) +
              minus_log_density(period_group, walk, zero, covariance(v(4) / 2, v(6), along_group, G)) +
              minus_log_density(area_run, field, log_det, covariance(v(0) / 3, v(1), along_run, area_run.cols())) +
              minus_log_density(area_period, field, log_det, covariance(v(0) / 3, v(2), along_period, T)) +
              minus_log_density(area_group, field, log_det, covariance(v(0) / 3, v(3), along_group, G));
  for (int k = 0; k < y.size(); k++) {
    int a = k % A, g = k / A % G, t = k / A / G % T, i = k / A / G / T;
    Type eta = level(0, g * A + a) + period_age(t, a) + period_group(t, g) + area_run(i, run(a)) +
               area_period(i, t) + area_group(i, g);
    loss += exposure(k) * exp(eta) - y(k) * eta;
  }
  return loss;
}
