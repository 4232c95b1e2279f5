// The default model over time for TMB, written to be fast as bym2_tmb.cpp is: eta is a random
// effect, and each part of each field is tied at one area. The periods are evenly spaced.
#include <TMB.hpp>

template <class Type>
Type objective_function<Type>::operator()() {
  DATA_VECTOR(y);
  DATA_VECTOR(exposure);
  DATA_SCALAR(alpha_mean);
  DATA_SCALAR(step_sd);
  DATA_IVECTOR(link_from);
  DATA_IVECTOR(link_to);
  DATA_VECTOR(link_weight);
  DATA_IVECTOR(group_last);
  PARAMETER_VECTOR(log_sigma);  // the lasting map's, the departures' and the trend's
  PARAMETER(logit_rho);
  PARAMETER(logit_persistence);
  PARAMETER_VECTOR(level);
  PARAMETER_VECTOR(theta);
  PARAMETER_MATRIX(phi);  // the lasting field, then each period's
  PARAMETER_MATRIX(eta);

  int N = eta.rows(), T = eta.cols();
  vector<Type> sigma = exp(log_sigma);
  Type rho = invlogit(logit_rho), left = invlogit(logit_persistence), fresh = sqrt(1 - left * left);
  Type density = (log_sigma - Type(4.6) * sigma).sum() + log(rho * (1 - rho) * left * (1 - left)) +
                 dnorm(level.mean(), alpha_mean, Type(5), true) - Type(0.5) * (theta * theta).sum();
  for (int t = 1; t < T; t++) density += dnorm(level(t), level(t - 1), sigma(2) * step_sd, true);
  for (int f = 0; f <= T; f++) {
    vector<Type> shock = phi.col(f);
    if (f > 1) {
      shock = (shock - left * phi.col(f - 1).array()) / fresh;
      density -= Type(N) * log(fresh);
    }
    for (int link = 0; link < link_weight.size(); link++) {
      Type step = shock(link_from(link) - 1) - shock(link_to(link) - 1);
      density -= Type(0.5) * link_weight(link) * step * step;
    }
    for (int k = 0; k < group_last.size(); k++) {
      density += dnorm(shock(group_last(k) - 1), Type(0), Type(k == 0 ? 0.01 : 1), true);
    }
  }
  Type field = sqrt(rho), noise = sqrt(1 - rho);
  for (int i = 0; i < N; i++) {
    Type lasting = sigma(0) * (field * phi(i, 0) + noise * theta(i)), before = 0;
    for (int t = 0; t < T; t++) {
      Type own = eta(i, t) - level(t) - lasting - sigma(1) * field * phi(i, t + 1);
      density += dnorm(own, left * before, sigma(1) * noise * (t ? fresh : Type(1)), true);
      density += y(t * N + i) * eta(i, t) - exposure(t * N + i) * exp(eta(i, t));
      before = own;
    }
  }
  return -density;
}
