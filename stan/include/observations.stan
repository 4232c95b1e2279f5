/**
 * Up to a constant: y * eta - exposure * cumulant(eta), where `exposure` is zero with no data.
 *
 * family 0, Poisson with a log link, and 1, binomial with a logit link: y is the count, which may be
 * fractional, and `exposure` the expected count or the population. A censored count has y = 0 here,
 * and adds censored_lpdf.
 * family 2, normal with a known sd: `exposure` is the precision, and y the estimate times that.
 */
real observations_lpdf(vector eta, vector y, vector exposure, int family) {
  if (family == 2) {
    return dot_product(y, eta) - 0.5 * dot_product(exposure, square(eta));
  } else if (family == 1) {
    return dot_product(y, eta) - dot_product(exposure, log1p_exp(eta));
  }
  return dot_product(y, eta) - dot_product(exposure, exp(eta));
}

/** Normal estimates beyond a limit: `slope` is 1 / sd for those above it, and -1 / sd below. */
real open_ended_lpdf(vector eta, vector limit, vector slope) {
  return normal_lcdf(slope .* (eta - limit) | 0, 1);
}

/** The area of each term. Those of censored count c are starts[c] + 1 to starts[c + 1]. */
array[] int areas_of_terms(array[] int censored, array[] int starts) {
  array[starts[size(starts)]] int area_of_term;
  for (c in 1 : size(censored)) {
    for (t in (starts[c] + 1) : starts[c + 1]) {
      area_of_term[t] = censored[c];
    }
  }
  return area_of_term;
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
