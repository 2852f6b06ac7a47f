function runner_worker()
% The main program of a MATLAB or Octave worker, which loads a user's function and answers requests.
% worker.rs describes the protocol, and mailbox.rs describes the files that carry the messages.
  mailbox.folder = fileparts(mfilename('fullpath'));
  mailbox.number = 0;
  mailbox.is_octave = exist('OCTAVE_VERSION', 'builtin') > 0;
  if mailbox.is_octave
    crash_dumps_octave_core(false);
    page_screen_output(false);
    mailbox.process = getpid();
  end

  [mailbox, setup] = receive(mailbox);
  seed_global_generators(0, mailbox.is_octave);
  try
    [user_function, options] = load_function(setup, mailbox.is_octave);
  catch err
    reply(mailbox, 'error', ['the file cannot be loaded: ', err.message]);
    return
  end
  reported_path = report_path(mailbox, '');
  reply(mailbox, 'ok', '');

  while true
    [mailbox, request, values] = receive(mailbox);
    if isempty(request)
      return
    end
    reported_path = run_request(mailbox, user_function, options, request, split_blocks(request, values), reported_path);
  end
end

function [user_function, options] = load_function(setup, is_octave)
% Returns a handle to the user's function, and a cell array of its arguments after the first.
% The cell array holds the options struct, or is empty if the function has only one argument.
  % The current folder takes precedence over the path, so no other file can shadow the user's file.
  [folder, name] = fileparts(setup.path);
  cd(folder);
  addpath(folder);
  if is_octave && ~strcmp(name, setup.name)
    evalin('base', sprintf('source(char([%s]))', num2str(double(setup.path))));
  end
  user_function = str2func(setup.name);
  input_count = nargin(setup.name);
  declarations = struct('estimator', 'directions = %s(problem, options)', 'data', 'X = %s(scene, options)', ...
                        'metric', 'value = %s(trial, options)', 'bound', 'degrees = %s(scene, options)');
  declaration = sprintf(declarations.(setup.role), setup.name);
  if input_count == 0 || input_count > 2 || nargout(setup.name) == 0
    error('the function must be declared as: function %s', declaration);
  elseif input_count == 1 && ~isempty(fieldnames(setup.options))
    error('the spec sets options, so the function must be declared as: function %s', declaration);
  end
  options = {};
  if input_count ~= 1
    options = {setup.options};
  end
end

function reported_path = run_request(mailbox, user_function, options, request, blocks, reported_path)
% Calls the user's function for each trial of a request, and sends the replies. See request.rs.
  for name = fieldnames(request.swept_options).'
    options{1}.(name{1}) = request.swept_options.(name{1});
  end
  shared = shared_fields(request, blocks);
  trials = numel(blocks.seeds);
  per_source = 1 + (request.spatial_dimensions == 3);
  if strcmp(request.role, 'metric')
    [directions, extras] = split_answers(request, blocks);
  end
  path_checked_at = tic;
  for trial = 1:trials
    argument = shared;
    argument.seed = blocks.seeds(trial);
    seed_global_generators(argument.seed, mailbox.is_octave);
    try
      switch request.role
        case 'estimator'
          text = estimate_as_text(user_function(as_problem(argument, blocks, trial, per_source), options{:}), per_source);
        case 'spectrum'
          text = spectrum_as_text(user_function(as_problem(argument, blocks, trial, per_source), options{:}), per_source);
        case 'data'
          argument.directions = as_directions(blocks.directions(:, trial), per_source);
          text = snapshots_as_text(user_function(argument, options{:}), [size(shared.positions, 1), request.snapshots]);
        case 'bound'
          argument.directions = as_directions(blocks.directions(:, trial), per_source);
          text = numbers_as_text(user_function(argument, options{:}), 'the standard deviations');
        case 'metric'
          argument.truth = as_directions(blocks.directions(:, trial), per_source);
          argument.directions = as_directions(directions{trial}, per_source);
          argument.extras = extras{trial};
          text = score_as_text(user_function(argument, options{:}));
      end
      kind = 'ok';
    catch err
      text = error_as_text(err);
      kind = 'error';
    end
    % The function may add folders to the path. A check takes as long as a fast trial, so limit its rate.
    if trial == 1 || trial == trials || toc(path_checked_at) > 0.01
      reported_path = report_path(mailbox, reported_path);
      path_checked_at = tic;
    end
    reply(mailbox, kind, text);
  end
end

function shared = shared_fields(request, blocks)
% Returns the fields of the function's argument that are the same in all trials of a request.
  positions = blocks.positions.';
  axis_deg = request.axis_deg;
  shared = struct('positions', positions, 'sources', [], 'snapshots', request.snapshots);
  if isfield(request, 'sources')
    shared.sources = request.sources;
  end
  radians = @(directions) (directions(:).' - axis_deg) * pi / 180;
  if request.spatial_dimensions == 3
    shared.range_deg = [0, 360];
    shared.elevation_range_deg = [request.lowest_elevation_deg, 90];
    shared.steering = @(directions) exp(2i * pi * positions * unit_vectors(directions));
  elseif request.spatial_dimensions == 2
    shared.range_deg = axis_deg + [0, 360];
    shared.steering = @(directions) exp(2i * pi * positions * [cos(radians(directions)); sin(radians(directions))]);
  else
    shared.range_deg = axis_deg + [0, 180];
    shared.steering = @(directions) exp(-2i * pi * positions * cos(radians(directions)));
  end
  if any(strcmp(request.role, {'data', 'bound', 'metric'}))
    shared.source_covariance = blocks.source_covariance.';
    shared.noise_powers = blocks.noise_powers;
  end
  if isfield(blocks, 'noise_covariance')
    shared.noise_covariance = blocks.noise_covariance.';
  end
end

function towards = unit_vectors(directions)
% Returns a column with the unit vector towards each row [azimuth, elevation] of `directions`.
  radians = angles_of(directions, 'directions', 2) * pi / 180;
  [azimuths, elevations] = deal(radians(1, :), radians(2, :));
  towards = [cos(elevations) .* cos(azimuths); cos(elevations) .* sin(azimuths); sin(elevations)];
end

function directions = as_directions(angles, per_source)
% Shapes a list of angles as a user's function expects: as one row, or as a row [azimuth, elevation] for each source.
  directions = reshape(angles, per_source, []);
  if per_source == 2
    directions = directions.';
  end
end

function angles = angles_of(directions, name, per_source)
% Inverts as_directions. The result has a column for each direction.
  if per_source == 2 && ~isempty(directions)
    if ~ismatrix(directions) || size(directions, 2) ~= 2
      error('%s must have a row [azimuth, elevation] for each direction, but the size is %s', name, mat2str(size(directions)));
    end
    directions = directions.';
  end
  angles = reshape(directions, per_source, []);
end

function problem = as_problem(problem, blocks, trial, per_source)
% Adds the fields that an estimator gets in one trial.
  problem.R = blocks.covariances(:, :, trial).';
  if isfield(blocks, 'starts')
    problem.start = as_directions(blocks.starts(:, trial), per_source);
  end
  if isfield(blocks, 'samples')
    problem.X = blocks.samples(:, :, trial).';
  end
  if isfield(blocks, 'directions')
    problem.truth.source_covariance = blocks.source_covariance.';
    problem.truth.noise_powers = blocks.noise_powers;
    problem.truth.directions = as_directions(blocks.directions(:, trial), per_source);
  end
end

function [directions, extras] = split_answers(request, blocks)
% Returns the estimated directions and the extras of each trial in a request to a metric.
  directions = split_block(blocks, 'answers', blocks.answer_lengths);
  extras = repmat({struct()}, size(directions));
  if ~isempty(request.extras)
    layouts = [request.extras{:}];
    values = split_block(blocks, 'extra_values', [layouts.length]);
    for index = 1:numel(layouts)
      extras{layouts(index).trial_index + 1}.(layouts(index).name) = values{index};
    end
  end
end

function rows = split_block(blocks, name, lengths)
% Splits a block into row vectors of the given lengths. A request omits a block that is empty.
  values = zeros(1, 0);
  if isfield(blocks, name)
    values = blocks.(name).';
  end
  rows = mat2cell(values, 1, lengths);
end

function seed_global_generators(seed, is_octave)
% MATLAB starts every process with the same random stream, so without this, shards would repeat trials.
  if is_octave
    % Octave has a separate generator for each distribution. With one seed, they would use the same bits.
    rand('state', [seed; 1]);
    randn('state', [seed; 2]);
  else
    rng(seed, 'twister');
  end
end

function blocks = split_blocks(request, values)
% Returns a struct with a field for each block of the request. The values are in row-major order, so
% each array has its dimensions reversed: the trial is the last index, and a matrix is transposed.
  last = 0;
  for index = 1:numel(request.blocks)
    block = request.blocks{index};
    first = last + 1;
    last = last + prod(block.shape) * (1 + block.is_complex);
    if block.is_complex
      entries = complex(values(first:2:last), values(first + 1:2:last));
    else
      entries = values(first:last);
    end
    blocks.(block.name) = reshape(entries, [block.shape(end:-1:1), 1]);
  end
end

function text = snapshots_as_text(samples, shape)
% Validates the snapshots that a data generator returned, and formats them as hexadecimal digits.
  if ~isnumeric(samples) || ~isequal(size(samples), shape)
    error('the function must return a numeric matrix of size sensors x snapshots, which is %s, but returned a %s %s', ...
          mat2str(shape), mat2str(size(samples)), class(samples));
  end
  by_rows = reshape(double(full(samples)).', 1, []);
  text = reshape(num2hex(reshape([real(by_rows); imag(by_rows)], [], 1)).', 1, []);
end

function text = numbers_as_text(values, name)
  if ~isnumeric(values) || (~isreal(values) && any(imag(values(:))))
    error('%s must be real numbers, but the function returned complex numbers or a %s', name, class(values));
  end
  text = sprintf('%.17g ', full(real(values)));
end

function text = score_as_text(score)
  if ~isscalar(score)
    error('a metric must return one number, but the function returned a %s %s', mat2str(size(score)), class(score));
  elseif islogical(score)
    score = double(score);
  end
  text = numbers_as_text(score, 'a score');
end

function text = estimate_as_text(directions, per_source)
% Formats an estimator's answer as the iteration count, the convergence flag, the directions and the extras.
  iterations = 0;
  converged = true;
  extras = '';
  if isstruct(directions)
    if isscalar(directions) && isfield(directions, 'extras')
      extras = extras_as_text(directions.extras);
    end
    [directions, iterations, converged] = unpack_answer(directions, per_source);
  end
  text = [sprintf('%.17g ', iterations, converged), numbers_as_text(angles_of(directions, 'directions', per_source), 'directions'), extras];
end

function text = extras_as_text(extras)
% Formats the extras of an estimator. See details.rs for the format.
  if ~isstruct(extras) || ~isscalar(extras)
    error('`extras` must be one struct');
  end
  text = '';
  for name = fieldnames(extras).'
    values = extras.(name{1});
    if ~isvarname(name{1})
      error('`%s` cannot be a field of `extras`; use only letters, digits and `_`', name{1});
    elseif ~(isnumeric(values) || islogical(values)) || ~isreal(values) || ~(isvector(values) || isempty(values))
      error('the extra `%s` must be a real number or a vector', name{1});
    end
    separator = ':';
    if isscalar(values)
      separator = '=';
    end
    text = [text, ';', name{1}, separator, sprintf('%.17g ', full(double(values)))];
  end
end

function text = spectrum_as_text(answer, per_source)
% Formats the returned spectrum as the angles and the power of each point. Returns '' if there is no spectrum.
  text = '';
  if isstruct(answer) && isfield(answer, 'spectrum')
    unpack_answer(answer, per_source);
    powers = full(double(answer.spectrum(:)));
    if ~isreal(powers)
      powers = abs(powers);
    end
    text = sprintf('%.17g ', [double(angles_of(answer.spectrum_deg, 'spectrum_deg', per_source)); powers.']);
  end
end

function [directions, iterations, converged] = unpack_answer(answer, per_source)
% Validates the struct that an estimator returned, and fills in the defaults of its optional fields.
  allowed = {'directions', 'iterations', 'converged', 'spectrum_deg', 'spectrum', 'extras'};
  is_present = isfield(answer, allowed);
  if ~isscalar(answer) || ~is_present(1) || sum(is_present) < numel(fieldnames(answer))
    error('the function must return one struct with the field `directions`. The allowed fields are %s, but the struct has %s', ...
          strjoin(allowed, ', '), strjoin(fieldnames(answer).', ', '));
  end
  directions = answer.directions;
  iterations = 0;
  converged = true;
  if is_present(2)
    iterations = one_number(answer.iterations, 'iterations');
  end
  if is_present(3)
    converged = one_number(answer.converged, 'converged');
  end
  if (is_present(4) || is_present(5)) && ~(is_present(4) && is_present(5) && numel(answer.spectrum_deg) == per_source * numel(answer.spectrum))
    error('`spectrum_deg` and `spectrum` must be returned together and have the same length');
  end
end

function value = one_number(value, name)
  if ~isscalar(value) || ~(isnumeric(value) || islogical(value)) || ~isreal(value)
    error('`%s` must be a single number', name);
  end
  value = double(value);
end

function text = error_as_text(err)
% Formats the error message, followed by the stack frames in the user's code.
  text = err.message;
  for frame = err.stack(:).'
    if ~isempty(frame.file) && isempty(strfind(frame.file, 'runner_worker'))
      text = sprintf('%s\n  in %s at line %d of %s', text, frame.name, frame.line, frame.file);
    end
  end
end

function reported_path = report_path(mailbox, reported_path)
% Reports the user's folders on the path to the harness, if the path differs from `reported_path`.
  current = [pwd, pathsep, path];
  if strcmp(reported_path, current)
    return
  end
  reported_path = current;
  if mailbox.is_octave
    libraries = fullfile(matlabroot, {'share/octave', 'lib', 'lib64'});
  else
    libraries = {matlabroot};
  end
  ignored = {'.', mailbox.folder};
  % MATLAB's userpath is always on the path, and usually holds unrelated work.
  if exist('userpath')
    ignored = [ignored, strsplit(userpath(), pathsep)];
  end
  folders = setdiff(strsplit(reported_path, pathsep), ignored);
  for library = libraries
    folders(strncmp(folders, [library{1}, filesep], numel(library{1}) + 1)) = [];
  end
  for folder = folders(:).'
    reply(mailbox, 'searches', folder{1});
  end
end

function [mailbox, request, values] = receive(mailbox)
% Polls for the next request at growing intervals. Returns the value of its first line, and the doubles
% that follow. `request` is empty if the file is empty, which tells the worker to exit.
  mailbox.number = mailbox.number + 1;
  mailbox.replies = sprintf('%s/replies-%d', mailbox.folder, mailbox.number);
  name = sprintf('%s/request-%d', mailbox.folder, mailbox.number);
  began = tic;
  file = fopen(name, 'r');
  while file < 0
    pause(min(0.0005 + toc(began) / 10, 0.05));
    file = fopen(name, 'r');
  end
  line = fgetl(file);
  values = fread(file, Inf, 'double');
  fclose(file);
  request = [];
  if ischar(line)
    request = eval(line);
  end
end

function reply(mailbox, kind, text)
% Sends one protocol message to the harness.
  line = [kind, ' ', strrep(text, char(10), char(30)), char(10)];
  if mailbox.is_octave
    % A child process that the user's function forked must not send a second reply.
    if getpid() ~= mailbox.process
      kill(getpid(), 9);
    end
    fflush(stdout);
  else
    line = unicode2native(line, 'UTF-8');
  end
  % The user's function may call fclose('all'), so the file is opened again for each message.
  file = fopen(mailbox.replies, 'a');
  fwrite(file, line);
  fclose(file);
end

function text = from_utf8(bytes)
% Decodes text in the literals that interpreter.rs writes. Octave's strings are already UTF-8.
  text = char(bytes);
  if exist('OCTAVE_VERSION', 'builtin') == 0 && ~isempty(bytes)
    text = native2unicode(uint8(bytes), 'UTF-8');
  end
end
