// (field, noise, spatial) for 0 BYM2, 1 BYM, 2 ICAR, 3 Leroux and 4 exchangeable.
vector scales_of(int smoother, vector sigma, vector rho) {
  if (smoother == 0) {
    return [sigma[1] * sqrt(rho[1]), sigma[1] * sqrt(1 - rho[1]), 1]';
  } else if (smoother == 1) {
    return [sigma[1], sigma[2], 1]';
  } else if (smoother == 2) {
    return [sigma[1], 0, 1]';
  } else if (smoother == 3) {
    return [sigma[1], 0, rho[1]]';
  }
  return [sigma[1], 0, 0]';
}
