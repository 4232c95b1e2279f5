// The intrinsic CAR on a map in several parts. core/latent/icar.py gives the data.

// x' Q x, for the Laplacian Q of the weighted links.
real icar_quadratic_form(vector x, array[] int link_from, array[] int link_to, vector link_weight) {
  return dot_product(link_weight, square(x[link_from] - x[link_to]));
}

// `by_part` lists the areas part after part, and `part_start` says where each part begins in it.
// `part_share` is one over the size of each listed area's part.
vector part_means(vector x, array[] int by_part, array[] int part_start, vector part_share) {
  return csr_matrix_times_vector(size(part_start) - 1, rows(x), part_share, by_part, part_start, x);
}
