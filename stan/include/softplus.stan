/**
 * Standard deviations that follow exp(u) below `knee` and u above it. Adds the Jacobian.
 * Where an sd may be near zero, the data tell as much about it at every size, so on the log scale
 * its posterior has a steep wall on one side and a long tail on the other.
 */
vector softplus_lp(vector u, vector knee) {
  target += sum(log_inv_logit(u));
  return knee .* log1p_exp(u);
}
