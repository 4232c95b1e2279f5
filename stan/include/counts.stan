/**
 * Poisson (log link) or binomial (logit link) counts, up to a constant. They may be fractional.
 * `exposure` is the expected count or the population, and is zero where there are no data.
 * A censored count has y = 0 here, and adds censored_lpdf.
 */
real counts_lpdf(vector eta, vector y, vector exposure, int is_binomial) {
  if (is_binomial) {
    return dot_product(y, eta) - dot_product(exposure, log1p_exp(eta));
  }
  return dot_product(y, eta) - dot_product(exposure, exp(eta));
}

/** The area of each term. Those of censored count c are starts[c] + 1 to starts[c + 1]. */
array[] int areas_of_terms(array[] int censored, array[] int starts) {
  array[starts[size(starts)]] int areas;
  for (c in 1 : size(censored)) {
    for (t in (starts[c] + 1) : starts[c + 1]) {
      areas[t] = censored[c];
    }
  }
  return areas;
}

/**
 * Sums each censored count's likelihood over the values that it may have, its `terms`. `eta` has
 * an element for each term, and `base` is the part of its log likelihood that does not depend on eta.
 */
real censored_lpdf(vector eta, array[] int starts, vector terms, vector base) {
  vector[rows(terms)] each = base + terms .* eta;
  real total = 0;
  for (c in 1 : (size(starts) - 1)) {
    total += log_sum_exp(each[starts[c] + 1 : starts[c + 1]]);
  }
  return total;
}
