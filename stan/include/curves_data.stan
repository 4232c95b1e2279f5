// Smooth curves: core/models/curves.py. Each has some of the coefficients, which share its sd.
int<lower=0> V;  // curves
int<lower=0> U;  // their coefficients
int<lower=1> coefficients_in_all;
real<lower=0> curve_rate;
matrix[coefficients_in_all, V] curve_columns;  // 1 where a coefficient is a curve's
array[U] int<lower=1, upper=V> curve_of;
vector<lower=0>[V] curve_peak;  // the sds for which the Gaussian approximation was made
matrix[U, coefficients_in_all] curve_reader;  // combinations that are independent under it
vector<lower=0>[U] curve_variance;
matrix[coefficients_in_all, U] curve_directions;  // orthonormal: the raw values that move them
matrix[U, U] curve_gain;
