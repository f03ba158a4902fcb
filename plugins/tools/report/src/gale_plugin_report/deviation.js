// The standard deviation of a prediction, from the network that _deviations.py has fitted to it.

const NEAR = 1e-3, NOTHING = 1e-290;

function features(inputs, landmarks, point) {
  const place = inputs.flatMap(({choices, low, high, log}, j) => {
    if (choices) return choices.map((_, code) => Number(code === point[j]));
    return log ? Math.log(point[j] / low) / Math.log(high / low) : (point[j] - low) / (high - low);
  });
  const square = run => run.reduce((sum, value, k) => sum + (value - place[k]) ** 2, 0);
  const gap = runs => Math.sqrt(runs.reduce((least, run) => Math.min(least, square(run)), Infinity));
  return [...place.map(u => 4 * u - 2), ...landmarks.map(runs => Math.log(gap(runs) + NEAR) + 2)];
}

// One deviation for each of an output's predicted `values`.
function deviations({layers, offsets, relative}, features, values) {
  const logs = layers.reduce((below, layer, depth) => {
    const sums = layer.at(-1).slice();
    below.forEach((value, i) => layer[i].forEach((weight, j) => { sums[j] += value * weight; }));
    return depth < layers.length - 1 ? sums.map(sum => Math.max(sum, 0)) : sums;
  }, features);
  return values.map((value, i) => {
    const size = Math.exp(offsets[i] + logs[Math.floor(i * logs.length / values.length)]);
    if (size < NOTHING) return 0;
    return relative ? size * Math.abs(value) : size;
  });
}
