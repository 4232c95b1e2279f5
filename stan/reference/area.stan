// Counts by area (Johnson 2004): y[i] ~ Poisson(E[i] exp(eta[i])), or binomial with a logit link,
//
//   eta[i] = alpha + x[i] beta + b[i]
//
// The paper's b is the convolution u + v of Besag, York and Mollie, which is smoother 1.
functions {
  #include reference/parts.stan
  #include include/observations.stan
  #include include/sd_prior.stan
}
data {
  int N;                     // areas
  int family;                // 0 Poisson, 1 binomial
  vector[N] y;               // cases; 0 where censored or absent
  vector[N] exposure;        // expected cases E, or people; 0 where absent
  int C;                     // a censored count's likelihood is summed over its possible values
  array[C] int censored;
  array[C + 1] int term_starts;
  vector[term_starts[C + 1]] terms;
  vector[term_starts[C + 1]] term_base;

  int P;
  matrix[N, P] X;            // ones, then the covariates
  vector[P] gamma_mean;      // the normal priors of alpha and beta
  vector[P] gamma_sd;

  int smoother;              // 0 BYM2, 1 BYM, 2 ICAR, 3 Leroux, 4 exchangeable
  int heavy;                 // 1 for heavy tails, whose degrees of freedom are nu
  vector[2] nu_prior;        // its least value, and the rate of an exponential beyond that
  int S;                     // standard deviations: 2 in BYM, otherwise 1
  matrix[S, 4] sigma_prior;
  int R;                     // 1 where there is a rho
  vector[2] rho_prior;
  vector[(smoother == 3) * N] lambda;  // the eigenvalues of the graph's Laplacian Q

  // Neighbours and the map's parts. In BYM2 the weights bring each part's typical variance to 1.
  int links;  array[links] int link_from;  array[links] int link_to;  vector[links] link_weight;
  int parts;  array[N] int part;  array[N] int by_part;  array[parts + 1] int part_start;
  vector[N] part_share;  vector[parts] part_size;  vector[parts] has_level;
}
transformed data {
  array[rows(terms)] int term_area = areas_of_terms(censored, term_starts);
}
parameters {
  vector[P] gamma;           // alpha, then beta
  vector<lower=0>[S] sigma;
  vector<lower=0, upper=1>[R] rho;
  vector[(smoother <= 1) * N] theta;  // unstructured, of unit scale
  vector[heavy * N] log_kappa;
  vector<lower=0>[heavy] nu_excess;
  vector[N] x;               // structured, of unit scale
}
model {
  vector[N] b;
  if (smoother <= 2) {
    vector[parts] means = part_means(x, by_part, part_start, part_share);
    vector[N] phi = icar(x, means, has_level, part);
    target += -0.5 * icar_quadratic_form(x, link_from, link_to, link_weight);
    means ~ part_means_prior(has_level, part_size);
    if (smoother == 0) {
      b = sigma[1] * (sqrt(1 - rho[1]) * theta + sqrt(rho[1]) * phi);
    } else if (smoother == 1) {
      b = sigma[2] * theta + sigma[1] * phi;
    } else {
      b = sigma[1] * phi;
    }
  } else if (smoother == 3) {  // x has the precision (1 - rho) I + rho Q
    target += 0.5 * sum(log(1 - rho[1] + rho[1] * lambda)) - 0.5 * (1 - rho[1]) * dot_self(x)
              - 0.5 * rho[1] * icar_quadratic_form(x, link_from, link_to, link_weight);
    b = sigma[1] * x;
  } else {
    x ~ std_normal();
    b = sigma[1] * x;
  }
  if (heavy) {
    real nu = nu_prior[1] + nu_excess[1];
    nu_excess ~ exponential(nu_prior[2]);
    b = b ./ sqrt(exp(log_kappa));
    target += gamma_lpdf(exp(log_kappa) | nu / 2, nu / 2) + sum(log_kappa);
  }
  theta ~ std_normal();
  gamma ~ normal(gamma_mean, gamma_sd);
  sigma ~ sd_prior(sigma_prior);
  rho ~ beta(rho_prior[1], rho_prior[2]);

  vector[N] eta = X * gamma + b;
  target += dot_product(y, eta) - dot_product(exposure, family ? log1p_exp(eta) : exp(eta));
  if (C > 0) {
    target += censored_lpdf(eta[term_area] | term_starts, terms, term_base);
  }
}
