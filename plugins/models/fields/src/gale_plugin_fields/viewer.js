// Draws a field with WebGL2, from what _view.py gives. Users' text only ever goes into textContent.
// It returns the function that shows the field of some `factors`, whose 95% intervals reach `reach`
// in the root mean square. `peers` are the page's fields, any of which may deform this one.
(parent, data, {name, peers, make, figures}) => {
  const COLOURS = [[48, 60, 190], [40, 165, 235], [60, 205, 110], [245, 220, 50], [245, 130, 30], [190, 20, 30]];
  const DEFORMED_BY = 0.1, DEVIATIONS_FOR_95_PERCENT = 1.96;
  const bytes = text => Uint8Array.from(atob(text), each => each.charCodeAt(0)).buffer;
  const unpacked = ([factor, text]) => ({factor, whole: new Int16Array(bytes(text))});
  const [points, profile] = [data.points, data.profile].map(unpacked);
  const modes = data.modes.map(unpacked), moves = data.moves.map(unpacked), count = profile.whole.length;

  function combined(shapes, factors) {
    const sum = new Float64Array(shapes[0].whole.length);
    shapes.forEach(({factor, whole}, k) => {
      const weight = factor * factors[k];
      for (let i = 0; i < sum.length; i++) sum[i] += weight * whole[i];
    });
    return sum;
  }

  const stage = make(parent, "div", {className: "stage"});
  const canvas = make(stage, "canvas", {tabIndex: 0, role: "img", ariaLabel: `${name} on the part`});
  const gl = canvas.getContext("webgl2", {preserveDrawingBuffer: true});
  if (!gl) {
    stage.remove();
    make(parent, "p", {className: "note", textContent: "The picture needs a browser with WebGL2."});
    return () => {};
  }
  const spot = make(stage, "span", {className: "spot", title: "The largest value in the picture"});
  const legend = make(parent, "div", {className: "legend"});
  make(legend, "div").style.background = `linear-gradient(90deg, ${COLOURS.map(c => `rgb(${c})`)})`;
  const labels = COLOURS.map(() => make(legend, "span"));
  const options = make(parent, "p", {className: "options"});
  const option = (text, tag, properties) => make(make(options, "label", {textContent: text}), tag, properties);
  const unsure = option("Uncertainty (95%) ", "input", {type: "checkbox"});
  const zoom = option("Zoom ", "input", {type: "range", min: 0, max: 3, step: "any", value: 0});
  const deform = option("Deformed by ", "select"), gain = make(options, "span", {className: "note"});
  make(parent, "p", {className: "note", textContent:
    "Drag to turn it, or with Shift to move it. The ring marks the hot spot, whose tip the picture may blunt."});

  const program = gl.createProgram();
  const palette = COLOURS.map(c => `vec3(${c}) / 255.`);
  for (const [kind, source] of [[gl.VERTEX_SHADER, `
    layout(location = 0) in vec3 place; layout(location = 1) in float value;
    uniform mat3 turn; uniform vec2 scale, shift; out float share; out vec3 seen;
    void main() {
      seen = turn * place; share = value; gl_PointSize = 5.;
      gl_Position = vec4((seen.xy + shift) * scale, -seen.z / 2., 1.);
    }`], [gl.FRAGMENT_SHADER, `
    precision highp float; in float share; in vec3 seen; uniform float shading; out vec4 colour;
    const vec3 colours[6] = vec3[](${palette});
    void main() {
      float at = 5. * clamp(share, 0., .99999);
      vec3 across = cross(dFdx(seen), dFdy(seen)) * 1e6 + vec3(0., 0., 1e-9);
      float light = 1. - shading * (1. - abs(dot(normalize(across), normalize(vec3(-.2, .35, 1.)))));
      colour = vec4(light * mix(colours[int(at)], colours[int(at) + 1], fract(at)), 1.);
    }`]]) {
    const shader = gl.createShader(kind);
    gl.shaderSource(shader, `#version 300 es\n${source}`);
    gl.compileShader(shader);
    gl.attachShader(program, shader);
  }
  gl.linkProgram(program);
  gl.useProgram(program);
  gl.enable(gl.DEPTH_TEST);
  const uniform = key => gl.getUniformLocation(program, key), facets = new Uint32Array(bytes(data.facets));
  gl.bindBuffer(gl.ELEMENT_ARRAY_BUFFER, gl.createBuffer());
  gl.bufferData(gl.ELEMENT_ARRAY_BUFFER, facets, gl.STATIC_DRAW);
  const buffers = [3, 1].map((width, location) => {
    const buffer = gl.createBuffer();
    gl.bindBuffer(gl.ARRAY_BUFFER, buffer);
    gl.enableVertexAttribArray(location);
    gl.vertexAttribPointer(location, width, gl.FLOAT, false, 0, 0);
    return buffer;
  });

  // It starts with the thinnest direction toward the viewer. `axes` are right, up, and toward.
  const thin = data.extent.lastIndexOf(Math.min(...data.extent)), isFlat = data.extent[thin] < 1e-6;
  const axes = [[[0, 1, 0], [0, 0, 1], [1, 0, 0]], [[1, 0, 0], [0, 0, 1], [0, -1, 0]], [[1, 0, 0], [0, 1, 0], [0, 0, 1]]][thin];
  function turn(right, down) {
    for (const [k, angle] of [[0, right], [1, -down]]) {
      const [a, b, cos, sin] = [axes[k], axes[2], Math.cos(angle), Math.sin(angle)];
      [axes[k], axes[2]] = [a.map((v, i) => cos * v + sin * b[i]), b.map((v, i) => cos * v - sin * a[i])];
    }
  }
  if (!isFlat) turn(-0.45, 0.4);
  const spans = axes.map(axis => axis.reduce((sum, v, i) => sum + Math.abs(v) * data.extent[i], 0));
  const shift = [0, 0], own = {name, data};
  let hottest, pixels;

  function draw() {
    const {clientWidth: width, clientHeight: height} = canvas;
    [canvas.width, canvas.height] = [width, height].map(size => size * devicePixelRatio);
    pixels = 0.88 * Math.min(width / spans[0], height / spans[1]) * 2 ** zoom.value;
    gl.viewport(0, 0, canvas.width, canvas.height);
    gl.clear(gl.COLOR_BUFFER_BIT | gl.DEPTH_BUFFER_BIT);
    spot.hidden = !hottest;
    if (!hottest) return;
    gl.uniformMatrix3fv(uniform("turn"), true, axes.flat());
    gl.uniform2fv(uniform("scale"), [2 * pixels / width, 2 * pixels / height]);
    gl.uniform2fv(uniform("shift"), shift);
    gl.uniform1f(uniform("shading"), isFlat || data.corners < 3 ? 0 : 0.45);
    for (const mode of data.corners < 3 ? [gl.LINES, gl.POINTS] : [gl.TRIANGLES]) {
      gl.drawElements(mode, facets.length, gl.UNSIGNED_INT, 0);
    }
    const [x, y] = shift.map((by, k) => pixels * axes[k].reduce((sum, v, i) => sum + v * hottest[i], by));
    Object.assign(spot.style, {left: `${width / 2 + x}px`, top: `${height / 2 - y}px`});
  }

  function paint() {
    hottest = undefined;
    if (!own.factors) return draw(labels.forEach(label => label.textContent = ""));
    const places = combined([points, ...moves], [1, ...own.factors.slice(modes.length)]);
    const by = deforming()[deform.selectedIndex - 1], width = data.components;
    // One factor for all designs, so that a stiffer one is seen to bend less.
    const times = by?.factors && Number((DEFORMED_BY * data.size / by.data.largest).toPrecision(1));
    gain.textContent = times ? `× ${figures(times, 1)}` : "";
    if (times) by.values.forEach((value, i, _, n = by.data.components) => {
      places[3 * Math.floor(i / n) + i % n] += value * times / data.size;
    });
    const reach = profile.factor * Math.hypot(own.reach, DEVIATIONS_FOR_95_PERCENT * data.lost);
    const shown = new Float64Array(count).map((_, i) => {
      if (unsure.checked) return reach * profile.whole[i];
      if (width === 1) return Math.max(own.values[i], data.least ?? -Infinity);
      return Math.hypot(...own.values.subarray(width * i, width * (i + 1)));
    });
    const top = shown.reduce((best, value, i) => value > shown[best] ? i : best, 0);
    const low = shown.reduce((least, value) => Math.min(least, value)), range = shown[top] - low;
    const last = Math.floor(Math.log10(range || 1)) - 2;
    labels.forEach((label, k) => label.textContent = "± ".repeat(unsure.checked)
      + figures(Math.round((low + range * k / (labels.length - 1)) / 10 ** last) * 10 ** last, 12));
    [places, shown.map(value => (value - low) / (range || 1))].forEach((values, k) => {
      gl.bindBuffer(gl.ARRAY_BUFFER, buffers[k]);
      gl.bufferData(gl.ARRAY_BUFFER, Float32Array.from(values), gl.DYNAMIC_DRAW);
    });
    hottest = places.subarray(3 * top, 3 * top + 3);
    draw();
  }

  function dragged(right, down, isMoved) {
    if (isMoved) [shift[0], shift[1]] = [shift[0] + right / pixels, shift[1] - down / pixels];
    else turn(right / 120, down / 120);
    draw();
  }
  const deforming = () => peers.filter(peer => peer.data.isVector && peer.data.mesh === data.mesh);
  canvas.onpointerdown = ({pointerId}) => canvas.setPointerCapture(pointerId);
  canvas.onpointermove = event => { if (event.buttons) dragged(event.movementX, event.movementY, event.shiftKey); };
  canvas.onkeydown = event => {
    const way = {ArrowLeft: [-20, 0], ArrowRight: [20, 0], ArrowUp: [0, -20], ArrowDown: [0, 20]}[event.key];
    if (way) { event.preventDefault(); dragged(...way, event.shiftKey); }
  };
  unsure.oninput = deform.oninput = paint;
  zoom.oninput = draw;
  new ResizeObserver(draw).observe(stage);
  peers.push(own);

  return (factors, reach) => {
    Object.assign(own, {factors, reach, values: factors && combined(modes, factors)});
    unsure.disabled = !Number.isFinite(reach);
    unsure.checked &&= !factors || !unsure.disabled;
    if (!deform.length) {
      for (const textContent of ["nothing", ...deforming().map(peer => peer.name)]) make(deform, "option", {textContent});
      deform.parentNode.hidden = deform.length < 2;
    }
    queueMicrotask(paint);  // once its peers have their values too
  };
}
