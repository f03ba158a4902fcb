// An input's box and slider, or its menu. The box or the menu alone says what the value is.

const NOTCHES = 1000;

function make(parent, tag, properties = {}) {
  if (typeof parent === "string") parent = document.getElementById(parent);
  return parent.appendChild(Object.assign(document.createElement(tag), properties));
}

const titled = ({name, unit}) => unit ? `${name} [${unit}]` : name;

// An input's values by the slider's notch, and the notch nearest to a value.
function track({kind, choices, values, low, high, step, log}) {
  const listed = values ?? choices?.map((_, i) => i);
  if (listed) {
    const gaps = value => listed.map(each => Math.abs(each - value));
    const notch = value => gaps(value).indexOf(Math.min(...gaps(value)));
    return {last: listed.length - 1, at: n => listed[n], notch, discrete: true};
  }
  if (kind === "integer") step = 1;
  if (step) {
    const last = Math.floor((high - low) / step + 1e-9);
    const notch = value => Math.min(Math.round((value - low) / step), last);
    return {last, at: n => Number((low + n * step).toPrecision(15)), notch, discrete: true};
  }
  const [from, to] = log ? [Math.log(low), Math.log(high)] : [low, high];
  const digits = Math.min(5 + Math.ceil(Math.log10(Math.max(-low, high) / (high - low))), 15);
  return {
    last: NOTCHES,
    at(n) {
      const along = from + (to - from) * n / NOTCHES, value = log ? Math.exp(along) : along;
      return Math.min(Math.max(Number(value.toPrecision(Math.max(digits, 5))), low), high);
    },
    notch: value => NOTCHES * ((log ? Math.log(value) : value) - from) / (to - from),
  };
}

// The multiple of a round step that `count` picks. The range has 30 to 150 steps, so that a drag can
// reach each.
function rounded({low, high, log}, value, count) {
  const most = (log ? value * Math.log(high / low) : high - low) / 30;
  const power = 10 ** Math.floor(Math.log10(most) + 1e-9), step = most < 5 * power ? power : 5 * power;
  return Math.min(Math.max(Number((count(value / step) * step).toPrecision(15)), low), high);
}

// The next value up or down.
function neighbour(input, line, value, direction) {
  if (line.discrete) return line.at(Math.min(Math.max(line.notch(value) + direction, 0), line.last));
  return rounded(input, value, steps => direction * (Math.floor(direction * steps + 1e-6) + 1));
}

function allowed({kind, values, low, high, step, unit}) {
  const after = unit ? ` ${unit}` : "", range = `from ${low} to ${high}${after}`;
  if (values) return values.length > 12 ? `a listed value ${range}` : `one of ${values.join(", ")}${after}`;
  if (kind === "integer") return `a whole number ${range}`;
  return `a number ${range}${step ? `, in steps of ${step}` : ""}`;
}

// The `value` of a box's text, which is NaN if there is none, and the `words` to show at the box.
function understood(text, input, line) {
  const found = meanings(text, input.unit).flatMap(value => {
    const inside = Math.min(Math.max(value, input.low), input.high);
    const nearest = line.discrete ? line.at(line.notch(inside)) : inside;
    const slack = 1e-14 * Math.max(Math.abs(nearest), input.step ?? 0);
    return Math.abs(value - nearest) <= slack ? [nearest] : [];
  });
  if (new Set(found).size > 1) {
    return {value: NaN, words: `Is that ${found.join(" or ")}? Type ${allowed(input)}, without a comma.`};
  }
  if (!found.length) return {value: NaN, words: `Type ${allowed(input)}.`};
  const isPlain = !Number.isNaN(Number(text));
  return {value: found[0], words: isPlain ? "" : `Read as ${found[0]} ${input.unit ?? ""}`.trim() + "."};
}

// `read` gives the input's value, and `field` is the element that holds it. A browser must not
// refill the fields after Back: it does so without an event.
function control(input, j, text, hasPlot, changed) {
  const box = make("controls", "div", {className: "control"}), line = track(input);
  const label = make(box, "label", {textContent: titled(input)});
  const message = make(box, "p", {id: `message${j}`, className: "note", role: "status"});
  const draw = hasPlot && chart(box, 250, 150);
  if (input.choices) {
    const field = make(label, "select", {autocomplete: "off", oninput: changed, onchange: changed});
    for (const value of input.choices) make(field, "option", {textContent: value, value});
    field.selectedIndex = input.choices.includes(text) ? input.choices.indexOf(text) : input.start;
    return {line, draw, field, read: () => field.selectedIndex};
  }
  const field = make(label, "input", {type: "text", autocomplete: "off", spellcheck: false});
  const slider = make(box, "input", {type: "range", autocomplete: "off", min: 0, max: line.last});
  slider.setAttribute("aria-label", input.name);
  field.setAttribute("aria-describedby", message.id);
  field.value = text ?? input.start;
  const set = value => { field.value = value; changed(); };
  const step = (event, direction) => {
    const {value} = understood(field.value, input, line);
    if (!direction || Number.isNaN(value)) return;
    event.preventDefault();
    set(neighbour(input, line, value, direction));
  };
  slider.oninput = () => {
    const notch = slider.valueAsNumber, isExact = line.discrete || notch % line.last === 0;
    set(isExact ? line.at(notch) : rounded(input, line.at(notch), Math.round));
  };
  slider.onkeydown = event =>
    step(event, {ArrowUp: 1, ArrowRight: 1, ArrowDown: -1, ArrowLeft: -1}[event.key]);
  field.oninput = field.onchange = changed;
  field.onkeydown = event => step(event, {ArrowUp: 1, ArrowDown: -1}[event.key]);
  field.onwheel = event => {
    if (document.activeElement === field && !event.ctrlKey) step(event, -Math.sign(event.deltaY));
  };
  // The box is as wide as the longest number that it has held.
  const usual = [0, Math.ceil(line.last / 7), line.last].map(n => String(line.at(n)).length);
  let characters = Math.max(...usual);
  const read = () => {
    const {value, words} = understood(field.value, input, line), isWrong = Number.isNaN(value);
    characters = Math.max(characters, field.value.length);
    field.style.width = `calc(${characters}ch + 1rem)`;
    field.setAttribute("aria-invalid", isWrong);
    if (message.textContent !== words) message.textContent = words;
    message.className = isWrong ? "note doubt" : "note";
    if (!isWrong) slider.value = line.notch(value);
    slider.setAttribute("aria-valuetext", `${field.value} ${input.unit ?? ""}`.trim());
    return value;
  };
  return {line, draw, field, read};
}
