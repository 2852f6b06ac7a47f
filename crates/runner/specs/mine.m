function directions = mine(problem, options)
% An estimator of your own. This one is MUSIC, after whitening by a rough estimate of the noise.
%
% It returns problem.sources directions in degrees. problem also has R, positions, snapshots,
% range_deg, seed and steering(directions); and X, start and truth if the spec gives it
% `samples = true`, a `start` or `oracle = true`.
%
% Mind the sign of the phase: on a line, steering is exp(-2i * pi * positions * cos(angle from the axis)).
  scales = sqrt(real(diag(inv(problem.R))));
  [vectors, ~, ~] = svd(problem.R .* (scales * scales.'));
  noise_subspace = scales .* vectors(:, problem.sources + 1:end);

  grid = problem.range_deg(1) - options.step_deg:options.step_deg:problem.range_deg(2);
  null = sum(abs(noise_subspace' * problem.steering(grid)) .^ 2, 1);
  dips = 1 + find(null(2:end - 1) < null(1:end - 2) & null(2:end - 1) <= null(3:end));
  [~, order] = sort(null(dips));
  dips = dips(order(1:problem.sources));

  % The lowest point of a parabola through each dip and its neighbours.
  before = null(dips - 1);
  at = null(dips);
  after = null(dips + 1);
  directions = grid(dips) + options.step_deg * (before - after) ./ (2 * (before - 2 * at + after));
end
