// Covariances over a second axis: core/latent/second_axis.py.

// An autoregression at any times, with unit variance or else begun from zero at time 0.
matrix autoregression(real persistence, vector time, int from_start) {
  int T = rows(time);
  matrix[T, T] each = rep_matrix(time, T);
  matrix[T, T] shape = exp(log(persistence) * abs(each - each'));
  if (from_start) {
    return (shape - exp(log(persistence) * (each + each'))) / (1 - square(persistence));
  }
  return shape;
}

// The log sds and the logit of the persistence. `free` has the sds that carry over from one step to
// the next, the sd of what is new, and last the share of the former that fades. The Jacobian is 1.
vector with_persistence(vector free, int sds) {
  int H = rows(free);
  real fading = log_sum_exp(2 * free[1 : sds]) + log_inv_logit(free[H]);
  vector[H] stated = free;
  stated[1 : sds] = free[1 : sds] + 0.5 * log1m_inv_logit(free[H]);
  stated[sds + 1] = 0.5 * log_sum_exp(fading, 2 * free[sds + 1]);
  stated[H] = fading - 2 * free[sds + 1];
  return stated;
}

// A Cholesky factor of correlations, from the atanh of the partial ones, row after row.
matrix correlation_root(vector partial, int T) {
  matrix[T, T] L = identity_matrix(T);
  int at = 1;
  for (r in 2 : T) {
    real left = 1;
    for (c in 1 : (r - 1)) {
      L[r, c] = left * tanh(partial[at]);
      left /= cosh(partial[at]);
      at += 1;
    }
    L[r, r] = left;
  }
  return L;
}

real correlation_log_volume(vector partial, int T) {
  real total = 0;
  int at = 1;
  for (r in 2 : T) {
    for (c in 1 : (r - 1)) {
      total -= (r - c + 1) * log(cosh(partial[at]));
      at += 1;
    }
  }
  return total;
}

// The Cholesky factor of a covariance's coordinates in a basis, whose left inverse is given.
matrix root_in_basis(matrix covariance, matrix inverse) {
  matrix[rows(inverse), rows(inverse)] turned = inverse * covariance * inverse';
  return cholesky_decompose(0.5 * (turned + turned'));
}
