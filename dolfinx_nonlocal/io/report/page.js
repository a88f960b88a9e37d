// Draws the curves and the part of a report, from the data that page.py packs.
"use strict";
(() => {
  const element = (id) => document.getElementById(id);
  const data = JSON.parse(element("data").textContent);
  const config = { displaylogo: false, responsive: true, modeBarButtonsToRemove: ["sendChartToCloud"] };
  const CRACK = "#e8202a";

  const unpack = (text, Kind) => new Kind(Uint8Array.from(atob(text), (c) => c.charCodeAt(0)).buffer);

  // Rows of three numbers, as three named columns.
  function columns(rows, names, offsets) {
    const column = (c) => Array.from({ length: rows.length / 3 }, (_, i) => rows[3 * i + c] + offsets[c]);
    return Object.fromEntries([...names].map((name, c) => [name, column(c)]));
  }
  const points = (text) => columns(unpack(text, Float32Array), "xyz", data.origin);
  const triangles = (given) => ({
    type: "mesh3d",
    ...points(given.points),
    ...columns(unpack(given.corners, Uint32Array), "ijk", [0, 0, 0]),
  });

  function values(view) {
    const [low, high] = data.limits;
    const [Kind, top] = data.dim === 1 ? [Uint16Array, 65535] : [Uint8Array, 255];
    return Array.from(unpack(view.values, Kind), (value) => low + ((high - low) * value) / top);
  }

  function drawCurves(curves) {
    const box = element("curves").appendChild(document.createElement("div"));
    box.className = "curve";
    const type = curves.log ? "log" : "linear";
    const axis = (text) => ({ title: { text, standoff: 10 }, type, exponentformat: "power", automargin: true });
    const traces = curves.lines.map(({ name, x, y }) => {
      const line = { name, x: unpack(x, Float64Array), y: unpack(y, Float64Array) };
      return { ...line, mode: line.x.length > 200 ? "lines" : "lines+markers" };
    });
    const margin = { t: 30, r: 15, b: 50, l: 70 };
    Plotly.newPlot(box, traces, { xaxis: axis(curves.across), yaxis: axis(curves.up), margin }, config);
  }

  // The least and the greatest coordinate along each axis, for some sets of points.
  function bounds(sets) {
    return [..."xyz"].map((axis) =>
      sets
        .flatMap((set) => set[axis])
        .filter(Number.isFinite)
        .reduce(([low, high], x) => [Math.min(low, x), Math.max(high, x)], [Infinity, -Infinity]),
    );
  }

  const part = triangles(data.part);
  const whole = bounds([part]);
  const size = Math.max(...whole.map(([low, high]) => high - low));
  const marks = (view) => [view.lines, view.broken, view.starts, view.faces.points].map(points);
  const cracks = bounds(data.views.flatMap(marks));
  const hasCracks = Number.isFinite(cracks[0][0]);

  function ranges() {
    const isClose = element("close").checked;
    const box = isClose ? cracks : whole;
    const width = Math.max(...box.map(([low, high]) => high - low)) || size / 20;
    const margin = width * (isClose ? 0.4 : 0.03);
    return box.map(([low, high]) => [low - margin, high + margin]);
  }

  function scene() {
    const spans = ranges();
    const longest = Math.max(...spans.map(([low, high]) => high - low));
    const isFlat = data.dim === 2;
    const layout = { aspectmode: "manual", aspectratio: {}, uirevision: 1, dragmode: isFlat ? "pan" : "turntable" };
    [..."xyz"].forEach((axis, c) => {
      layout[`${axis}axis`] = { range: spans[c], visible: c < data.dim, showspikes: false };
      layout.aspectratio[axis] = ((isFlat ? 1.6 : 1.3) * (spans[c][1] - spans[c][0])) / longest;
    });
    layout.camera = isFlat
      ? { eye: { x: 0, y: 0, z: 2 }, up: { x: 0, y: 1, z: 0 }, projection: { type: "orthographic" } }
      : { eye: { x: 1, y: -1.6, z: 0.85 }, center: { x: 0, y: 0, z: -0.1 } };
    return layout;
  }

  function drawLine(view) {
    const heights = values(view);
    const order = part.x.map((_, i) => i).sort((a, b) => part.x[a] - part.x[b]);
    const trace = { x: order.map((i) => part.x[i]), y: order.map((i) => heights[i]), mode: "lines" };
    const layout = { xaxis: { title: { text: "x" } }, yaxis: { title: { text: data.label }, range: data.limits } };
    return Plotly.react("view", [trace], layout, config);
  }

  function drawBody(view) {
    const isFlat = data.dim === 2;
    const spans = ranges();
    // In 2D the cracks lie a little above the body, which would otherwise hide them.
    const lifted = (set) => (isFlat ? { ...set, z: set.z.map((z) => z + 0.5 * spans[2][1]) } : set);
    const scatter = (name, text, style) => ({ type: "scatter3d", name, ...lifted(points(text)), ...style });
    const body = {
      ...part,
      name: data.label,
      intensity: values(view),
      cmin: data.limits[0],
      cmax: data.limits[1],
      colorscale: "Viridis",
      colorbar: { title: { text: data.label, side: "right" }, len: 0.7, thickness: 16 },
      opacity: element("see-through").checked ? 0.45 : 1,
      flatshading: true,
      lighting: isFlat ? { ambient: 1, diffuse: 0, specular: 0 } : { ambient: 0.75, diffuse: 0.4, specular: 0 },
    };
    const traces = [
      body,
      { ...triangles(view.faces), name: "crack", color: CRACK, flatshading: true },
      scatter(isFlat ? "crack" : "front", view.lines, { mode: "lines", line: { color: CRACK, width: 6 } }),
      scatter("broken bonds", view.broken, { mode: "markers", marker: { color: CRACK, size: 2 } }),
      scatter("a crack starts", view.starts, { mode: "markers", marker: { color: CRACK, size: 7 } }),
    ].filter((trace) => trace.x.length);
    const layout = { scene: scene(), margin: { t: 0, r: 0, b: 0, l: 0 }, legend: { x: 0, y: 1 } };
    return Plotly.react("view", traces, layout, config);
  }

  async function draw() {
    const view = data.views[element("state").value];
    element("state-title").textContent = view.title;
    await (data.dim === 1 ? drawLine : drawBody)(view);
    document.body.dataset.drawn = element("state").value;
  }

  data.curves.forEach(drawCurves);
  element("state").value = data.views.length - 1;
  element("stepper").hidden = data.views.length < 2;
  element("seer").hidden = data.dim < 3;
  element("see-through").checked = data.dim === 3 && hasCracks;
  element("zoomer").hidden = !hasCracks;
  element("controls").addEventListener("input", draw);
  draw();
})();
