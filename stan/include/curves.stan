/**
 * The coefficients are centre + root * raw, which suits the curves' sds at their peak. This moves
 * `raw` so that it suits any sds, whose precisions are higher by `change`. Adds the Jacobian.
 */
vector with_curves_lp(vector raw, vector centre, vector change, matrix reader, vector variance,
                      matrix directions, matrix gain) {
  vector[rows(change)] kept = inv(1 + change .* variance);
  vector[rows(change)] along = directions' * raw;
  vector[rows(change)] gaps = (kept - 1) .* (reader * centre) + sqrt(kept .* variance) .* along;
  target += 0.5 * sum(log(kept));
  return raw + directions * (gain * gaps - along);
}
