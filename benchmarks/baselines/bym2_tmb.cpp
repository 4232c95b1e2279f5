// BYM2 for TMB, written to be fast. Eta itself is a random effect, so its standard errors need
// no delta method. Each part is tied at one area, since a sum would make the Hessian dense.
#include <TMB.hpp>

template <class Type>
Type objective_function<Type>::operator()() {
  DATA_VECTOR(y);
  DATA_VECTOR(exposure);
  DATA_IVECTOR(censored);
  DATA_IVECTOR(term_starts);
  DATA_VECTOR(terms);
  DATA_VECTOR(term_base);
  DATA_SCALAR(alpha_mean);
  DATA_IVECTOR(link_from);
  DATA_IVECTOR(link_to);
  DATA_VECTOR(link_weight);
  DATA_IVECTOR(group_last);
  PARAMETER(alpha);
  PARAMETER(log_sigma);
  PARAMETER(logit_rho);
  PARAMETER_VECTOR(phi);
  PARAMETER_VECTOR(eta);

  Type sigma = exp(log_sigma), rho = invlogit(logit_rho);
  Type field = sigma * sqrt(rho), noise = sigma * sqrt(1 - rho);
  Type density = dnorm(alpha, alpha_mean, Type(5), true) - Type(4.6) * sigma + log_sigma +
                 log(rho) + log(1 - rho);
  for (int link = 0; link < link_weight.size(); link++) {
    Type step = phi(link_from(link) - 1) - phi(link_to(link) - 1);
    density -= Type(0.5) * link_weight(link) * step * step;
  }
  for (int k = 0; k < group_last.size(); k++) {
    density += dnorm(phi(group_last(k) - 1), Type(0), Type(k == 0 ? 0.01 : 1), true);
  }
  vector<Type> residual = (eta - alpha - field * phi) / noise;
  density -= Type(0.5) * (residual * residual).sum() + Type(eta.size()) * log(noise);
  density += (y * eta - exposure * exp(eta)).sum();
  for (int c = 0; c < censored.size(); c++) {
    Type total = 0;
    for (int term = term_starts(c); term < term_starts(c + 1); term++) {
      total += exp(term_base(term) + terms(term) * eta(censored(c) - 1));
    }
    density += log(total);
  }
  return -density;
}
