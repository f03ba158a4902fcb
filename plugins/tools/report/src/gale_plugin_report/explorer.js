// The explorer. `predict` takes a row of inputs, and gives every output's values in a row.
// `holding` takes the same, and gives 1 for each constraint that holds.

const {inputs, outputs, constraints, landmarks, views} =
  JSON.parse(document.getElementById("columns").textContent);
const MILLISECONDS_FOR_SLICES = 60, DEVIATIONS_FOR_95_PERCENT = 1.96;
let point, sliced = outputs.find(output => output.size === null), waiting = 0, saving = 0;

// Half the width of each value's 95% interval, at the inputs `at`.
function reaches({deviation}, at, values) {
  if (!deviation?.layers) return undefined;
  const sizes = deviations(deviation, features(inputs, landmarks, at), values);
  return sizes.map((size, i) => Number.isFinite(values[i]) ? DEVIATIONS_FOR_95_PERCENT * size : NaN);
}

// Adds the words on an output's error, and returns the function that sets them from `reaches`.
function accuracy(parent, {exact, trusted, rmse, caveat, deviation, figures: ofAField}) {
  const error = make(parent, "span", {className: "note error"});
  if (!exact && !trusted) {
    make(parent, "span", {className: "note doubt", textContent: "accuracy not trusted", title: caveat ?? ""});
  }
  const overall = !deviation && ofAField ? "" : deviation
    ? `up to ± ${figures(DEVIATIONS_FOR_95_PERCENT * deviation.largest, 2)} over all designs`
    : `typical error over all designs ${figures(rmse, 2)}`;
  return (reach = []) => {
    const known = reach.filter(Number.isFinite);
    const ends = [Math.min(...known), Math.max(...known)].map(size => figures(size, 2));
    const words = known.length ? `± ${[...new Set(ends)].join(" to ")} (95%)` : "";
    error.textContent = exact ? "exact" : deviation?.layers ? words : overall;
  };
}

// Adds an output to the page, and returns the function that shows its values, or that it has none.
function display(output, j) {
  if (output.figures) return displayField(output, viewers[j], views[j]);
  if (output.size === null) {
    const card = make("readings", "button", {className: "reading", textContent: titled(output)});
    const reading = make(card, "output"), state = accuracy(card, output);
    card.onclick = () => { sliced = output; update(); };
    return (values, reach) => {
      // The value is not rounded by more than its error.
      const needed = Math.ceil(Math.log10(Math.abs(values?.[0] / reach?.[0]))) + 1 || 0;
      reading.textContent = values ? figures(values[0], Math.min(Math.max(needed, 5), 12)) : "–";
      reading.title = values?.[0] ?? "";
      state(reach);
      card.setAttribute("aria-pressed", output === sliced);
    };
  }
  const box = make("arrays", "div");
  const state = accuracy(make(box, "h3", {textContent: titled(output)}), output);
  const width = Math.min(500, document.body.clientWidth - 32);
  const draw = chart(box, width, output.axis ? 236 : 220, output.axis);
  const xs = output.grid ?? Array.from(Array(output.size).keys());
  const x = output.grid ? {range: extent(xs), log: output.log}
    : {range: [-0.5, output.size - 0.5], whole: true};
  const dots = !output.grid && output.size <= 200;
  return (ys, reach) => {
    state(reach);
    draw(ys && {title: output.name, x, y: axis(output, ys, reach), xs, ys, reach, dots});
  };
}

// Its first figure is shown as a number, over the picture that its kind draws.
const peers = [];
function displayField(output, viewer, data) {
  const box = make("fields", "div"), title = make(box, "h3"), reading = make(title, "output");
  const state = accuracy(title, output);
  const show = viewer?.start(box, data, {name: output.name, peers, make, figures});
  return (values, reach) => {
    reading.textContent = `${titled(output)}: ${output.figures[0]} ${values ? figures(values[0], 4) : "–"}`;
    state(reach?.slice(0, 1));
    show?.(values && viewer.factors(point), reach?.[1]);
  };
}

// A logarithmic axis follows a band down by one decade at most.
function axis({range, decades}, values, reach = []) {
  const log = decades && !values.some(value => value <= 0);
  const lows = reach.map((size, i) => Math.max(values[i] - size, log ? values[i] / 10 : -Infinity));
  return {range: extent([...range, ...values, ...lows, ...reach.map((size, i) => values[i] + size)]), log};
}

function slices(count, here) {
  const found = controls.map(({line}, j) => {
    const n = inputs[j].choices ? line.last : Math.min(line.last, count);
    const xs = Array.from({length: n + 1}, (_, i) => line.at(Math.round(i * line.last / n)));
    if (!xs.includes(point[j])) xs.splice(xs.findLastIndex(x => x < point[j]) + 1, 0, point[j]);
    const moved = x => point.map((value, k) => k === j ? x : value);
    const dots = Boolean(inputs[j].choices) || (line.discrete && n === line.last && n < 20);
    const value = x => holding(moved(x)).includes(0) ? NaN : predict(moved(x))[sliced.column];
    const ys = xs.map(value);
    return {xs, ys, reach: ys.flatMap((y, i) => reaches(sliced, moved(xs[i]), [y]) ?? []), dots};
  });
  const all = key => found.flatMap(slice => slice[key]);
  const y = axis({...sliced, range: []}, all("ys").concat(here), all("reach"));
  inputs.forEach(({name, kind, choices, low, high, log}, j) => {
    const x = choices ? {range: [-0.5, choices.length - 0.5], labels: choices}
      : {range: [low, high], log, whole: kind === "integer"};
    const title = `${sliced.name} along ${name}`;
    controls[j].draw({title, label: titled(sliced), x, y, here: [point[j], here], ...found[j]});
  });
  const gaps = constraints.length ? " They are blank where a constraint is broken." : "";
  const hint = document.querySelectorAll(".reading")[1] ? " Click another output to switch." : "";
  document.getElementById("slices").textContent =
    `The small plots show ${sliced.name} along each input, with the others held.${gaps}${hint}`;
}

function textOf({choices, low, high, step, values, kind}, value) {
  if (choices) return choices.find(each => each === String(value) || Number(each) === value);
  const isFree = !step && !values && kind !== "integer";
  return String(isFree ? Math.min(Math.max(Number(value.toPrecision(8)), low), high) : value);
}

// Back and Reload bring the design back.
function remember() {
  const design = Object.fromEntries(inputs.map(({name}, j) => [name, controls[j].field.value]));
  history.replaceState({design}, "");
}

function update() {
  point = controls.map(({read}) => read());
  [waiting, saving].forEach(clearTimeout);
  saving = setTimeout(remember, 200);
  if (point.some(Number.isNaN)) {
    displays.forEach(show => show());
    controls.forEach(({draw}) => draw && draw());
    document.getElementById("broken").hidden = true;
    return;
  }
  const began = performance.now(), row = Array.from(predict(point));
  if (sliced) reaches(sliced, point, [0]);  // the slices need both, so both are timed
  const affordable = MILLISECONDS_FOR_SLICES / (performance.now() - began) / inputs.length;
  outputs.forEach((output, j) => {
    const values = row.slice(output.column, output.column + (output.size ?? 1));
    displays[j](values, reaches(output, point, output.figures ? [values[0], 1] : values));
  });
  const holds = holding(point), broken = constraints.filter((_, j) => !holds[j]);
  const words = `This design breaks ${broken.join(" and ")}. The predictions may be far off.`;
  Object.assign(document.getElementById("broken"), {textContent: words, hidden: !broken.length});
  if (!sliced) return;
  const draw = () => slices(Math.round(Math.min(Math.max(affordable, 12), 40)), row[sliced.column]);
  // A slow model's slices wait until the slider rests.
  if (affordable >= 6) draw(); else waiting = setTimeout(draw, 150);
}

outputs.reduce((column, output) => (output.column = column) + (output.size ?? 1), 0);
// A saved design has a button that brings it here. The page starts at the first.
const buttons = [...document.querySelectorAll("[data-design]")];
const designOf = button => Object.entries(JSON.parse(button?.dataset.design ?? "{}"));
for (const button of buttons) {
  button.hidden = false;
  button.onclick = () => {
    const design = new Map(designOf(button));
    inputs.forEach((input, j) => controls[j].field.value = textOf(input, design.get(input.name)));
    update();
    document.getElementById("explorer").scrollIntoView();
  };
}
const first = new Map(designOf(buttons[0]));
const remembered = new Map(Object.entries(history.state?.design ?? {}));
for (const input of inputs.filter(({name}) => first.has(name) && !remembered.has(name))) {
  remembered.set(input.name, textOf(input, first.get(input.name)));
}
const controls = inputs.map((input, j) => control(input, j, remembered.get(input.name), sliced, update));
const displays = outputs.map(display);
predict(inputs.map(input => input.start));  // the first call is slow, and must not be timed
addEventListener("pageshow", update);
update();
document.getElementById("explorer").hidden = false;
document.getElementById("unscripted").hidden = true;
