// Published estimates (Fay and Herriot 1979): z[i] ~ normal(eta[i], s[i]) with s known, and
//
//   eta[i] = alpha + x[i] beta + b[i]
//
// The paper's b is independent. Here it is BYM2; area.stan has the other smoothers.
functions {
  #include reference/parts.stan
}
data {
  int N;                     // areas
  int n_exact;  array[n_exact] int exact;  // areas with an estimate
  int n_above;  array[n_above] int above;  // with one that is known only to lie above z
  int n_below;  array[n_below] int below;  // or below z
  vector[N] z;
  vector[N] s;

  int P;
  matrix[N, P] X;            // ones, then the covariates
  vector[P] gamma_mean;      // the normal priors of alpha and beta
  vector[P] gamma_sd;
  real sigma_rate;

  // Neighbours and the map's parts. The weights bring each part's typical variance to 1.
  int links;  array[links] int link_from;  array[links] int link_to;  vector[links] link_weight;
  int parts;  array[N] int part;  array[N] int by_part;  array[parts + 1] int part_start;
  vector[N] part_share;  vector[parts] part_size;  vector[parts] has_level;
}
parameters {
  vector[P] gamma;           // alpha, then beta
  real<lower=0> sigma;
  real<lower=0, upper=1> rho;  // uniform
  vector[N] theta;           // unstructured, of unit scale
  vector[N] x;               // structured, of unit scale
}
model {
  vector[parts] means = part_means(x, by_part, part_start, part_share);
  vector[N] phi = icar(x, means, has_level, part);
  target += -0.5 * icar_quadratic_form(x, link_from, link_to, link_weight);
  means ~ part_means_prior(has_level, part_size);
  theta ~ std_normal();
  gamma ~ normal(gamma_mean, gamma_sd);
  sigma ~ exponential(sigma_rate);

  vector[N] eta = X * gamma + sigma * (sqrt(1 - rho) * theta + sqrt(rho) * phi);
  z[exact] ~ normal(eta[exact], s[exact]);
  target += normal_lccdf(z[above] | eta[above], s[above]);
  target += normal_lcdf(z[below] | eta[below], s[below]);
}
