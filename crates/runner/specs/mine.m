function directions = mine(problem, options)
% An estimator of your own. This one is MUSIC, after whitening by a rough estimate of the noise.
%
% It returns problem.sources directions in degrees. problem also has R, positions, snapshots, seed
% and steering(directions); and X and start if the spec gives it `samples = true` or a `start`.
  scales = sqrt(real(diag(inv(problem.R))));
  [vectors, ~, ~] = svd(problem.R .* (scales * scales.'));
  noise_subspace = scales .* vectors(:, problem.sources + 1:end);

  grid = 0:options.step_deg:180;  % for a line, and angles = "axis"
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
