// A small chart in SVG. Users' text only ever goes into textContent and attributes.

const HALF_A_CHARACTER = 3.6;
const blank = document.getElementById("blank").content.firstElementChild;

// An axis has room for fewer zeros.
function figures(value, digits, least = 1e-4, most = 1e9) {
  if (!Number.isFinite(value)) return "no value";
  const rounded = Number(value.toPrecision(digits)), size = Math.abs(rounded);
  return size >= most || (size > 0 && size < least)
    ? rounded.toExponential().replace("e+", "e") : String(rounded);
}

function ticks([low, high], log, most) {
  if (log && high / low >= 20) {
    const first = Math.ceil(Math.log10(low) - 1e-9), last = Math.floor(Math.log10(high) + 1e-9);
    const stride = Math.ceil((last - first + 1) / most), found = [];
    for (let power = first; power <= last; power += stride) found.push(10 ** power);
    return found;
  }
  if (log && high / low >= 4) {
    const first = 10 ** Math.floor(Math.log10(low));
    return [1, 2, 5, 10, 20, 50, 100].map(m => m * first).filter(v => v >= low && v <= high);
  }
  const power = 10 ** Math.floor(Math.log10((high - low) / most));
  const step = power * ([1, 2, 5].find(m => (high - low) / (m * power) <= most) ?? 10);
  const first = Math.ceil(low / step - 1e-9), count = Math.floor(high / step + 1e-9) - first + 1;
  return Array.from({length: Math.min(count, most + 1) || 0}, (_, i) => (first + i) * step);
}

function extent(values) {
  const usable = values.filter(Number.isFinite);
  const low = usable.reduce((a, b) => Math.min(a, b), Infinity);
  const high = usable.reduce((a, b) => Math.max(a, b), -Infinity);
  if (low < high) return [low, high];
  const only = usable.length ? low : 1, room = Math.abs(only) / 2 || 1;
  return [only - room, only + room];
}

// `x` and `y` are axes: {range, log, labels}. Returns the function that draws on the chart, or
// empties it if it is given nothing. `reach` is half the height of a band around `ys`.
function chart(parent, width, height, caption) {
  const svg = parent.appendChild(blank.cloneNode());
  svg.setAttribute("viewBox", `0 0 ${width} ${height}`);
  const left = 45, right = width - 10, top = 20, bottom = height - (caption ? 36 : 20);
  const add = (tag, attributes, text) => {
    const element = svg.appendChild(document.createElementNS(svg.namespaceURI, tag));
    for (const [key, value] of Object.entries(attributes)) element.setAttribute(key, value);
    element.textContent = text ?? "";
  };
  const scale = ({range: [low, high], log}, from, to) => value => {
    const share = log ? Math.log(value / low) / Math.log(high / low)
      : (value - low) / (high - low);
    return (from + share * (to - from)).toFixed(1);
  };
  return ({title, label, x, y, xs, ys, reach = [], dots, here} = {}) => {
    svg.replaceChildren();
    if (!ys) return;
    svg.setAttribute("aria-label", title);
    if (label) add("text", {class: "label", x: left, y: 11}, label);
    const across = scale(x, left, right), up = scale(y, bottom, top);
    for (const value of ticks(y.range, y.log, 5)) {
      add("line", {class: "rule", x1: left, x2: right, y1: up(value), y2: up(value)});
      const text = figures(value, 6, 1e-3, 1e6), place = {x: left - 5, y: up(value), dy: 4, "text-anchor": "end"};
      const isLong = 2 * HALF_A_CHARACTER * text.length > left - 2;
      add("text", isLong ? {...place, textLength: left - 6, lengthAdjust: "spacingAndGlyphs"} : place, text);
    }
    const marks = x.labels ? xs.filter(() => xs.length <= 6) : ticks(x.range, x.log, width / 60);
    let free = 0;
    for (const value of marks.filter(v => !x.whole || Number.isInteger(v))) {
      const text = x.labels?.[value].slice(0, 32 / xs.length) ?? figures(value, 6, 1e-3, 1e6);
      const half = HALF_A_CHARACTER * text.length, middle = Math.min(across(value), width - half);
      if (!x.labels && middle - half < free) continue;  // it would touch the one before
      add("text", {x: middle, y: bottom + 15, "text-anchor": "middle"}, text);
      free = middle + half + 4;
    }
    if (caption) add("text", {x: (left + right) / 2, y: height - 4, "text-anchor": "middle"}, caption);
    const edge = (i, side) => `${across(xs[i])} ${up(Math.max(ys[i] + side * reach[i], y.range[0]))}`;
    let stretch = [], band = "";
    for (let i = 0; i <= reach.length; i++) {
      if (Number.isFinite(reach[i])) stretch.push(i);
      if (!stretch.length || (!dots && Number.isFinite(reach[i]))) continue;
      const outline = [...stretch.map(k => edge(k, 1)), ...stretch.reverse().map(k => edge(k, -1))];
      band += `M${outline.join("L")}Z`;
      stretch = [];
    }
    add("path", {class: dots ? "band bars" : "band", d: band});
    let path = "", joined = false;
    xs.forEach((value, i) => {
      const exists = Number.isFinite(ys[i]);
      if (exists && dots) add("circle", {class: "dot", cx: across(value), cy: up(ys[i]), r: 3});
      if (exists && !dots) path += `${joined ? "L" : "M"}${across(value)} ${up(ys[i])}`;
      joined = exists;
    });
    add("path", {class: "curve", d: path});
    if (here && Number.isFinite(here[1])) {
      add("circle", {class: "here", cx: across(here[0]), cy: up(here[1]), r: 5.5});
    }
  };
}
