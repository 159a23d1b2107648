// The chart of a profile: the floor, its uncertainty, and what each stretch rests on.

const PROFILE_SAMPLES = 1200;
const BAND_COLOUR = "#b5d4e6";
const LINE_COLOUR = "#c2185b";
const CHART_MARGINS = { left: 62, right: 10 };

/** The cells along a line, each with its `place` and its distance in `metres`. */
function sampleLine(view, [from, to]) {
  let [metres, last] = [0, from];
  return Array.from({ length: PROFILE_SAMPLES + 1 }, (_, i) => {
    const place = from.map((value, axis) => value + (i / PROFILE_SAMPLES) * (to[axis] - value));
    metres += view.metres(last, place);
    last = place;
    return { place, metres, ...view.cell(place) };
  });
}

/** Split samples into runs that share a label, and leave out those with none. */
function runsOf(samples, label) {
  const runs = [];
  samples.forEach((sample, i) => {
    const name = label(sample);
    if (name && i && name === label(samples[i - 1])) runs.at(-1).push(sample);
    else if (name) runs.push([sample]);
  });
  return runs;
}

/** The ends of a run, and the middle of each cell between, so that cells do not draw as stairs. */
function cellMiddles(run) {
  const cells = runsOf(run, (sample) => `${sample.elevation} ${sample.uncertainty}`);
  const ends = (cell) => (cell.length > PROFILE_SAMPLES / 20 ? [cell[0], cell.at(-1)] : [cell[cell.length >> 1]]);
  return [run[0], ...cells.flatMap(ends), run.at(-1)];
}

/** The floor along some samples, between two elevations, over its own axis of distance. */
class Panel {
  constructor(svg, samples, title, { top, height, low, high, isLake }) {
    Object.assign(this, { svg, samples, top, left: CHART_MARGINS.left, right: svg.clientWidth - CHART_MARGINS.right });
    this.length = samples.at(-1).metres;
    const area = { x: this.left, y: top + 20, width: this.right - this.left, height };
    const y = (elevation) => area.y + ((high - elevation) / (high - low)) * height;
    add(svg, "text", { x: this.left, y: top + 13, class: "title" }, title);

    const { values, decimals } = roundTicks(low, high, height / 26);
    for (const value of values) {
      add(svg, "line", { x1: this.left, x2: this.right, y1: y(value), y2: y(value), stroke: "#e3e7eb" });
      const label = (isLake ? value : 0 - value).toFixed(decimals);
      add(svg, "text", { x: this.left - 6, y: y(value) + (value === low ? 0 : 4), "text-anchor": "end" }, label);
    }
    const turned = { transform: `translate(12 ${area.y + height / 2}) rotate(-90)`, "text-anchor": "middle" };
    add(svg, "text", turned, isLake ? "Elevation (m)" : "Depth (m)");

    this.drawFloor(area, y);
    let bottom = this.drawStrip(area.y + height + 5, "Source", (sample) => sample.source);
    bottom = this.drawStrip(bottom + 2, "Evidence", (sample) => DATA.evidence[sample.evidence]);
    this.cursor = add(svg, "line", { y1: area.y, y2: bottom, stroke: LINE_COLOUR, visibility: "hidden" });
    this.bottom = this.drawDistances(bottom);
  }

  x(metres) {
    return this.left + (metres / this.length) * (this.right - this.left);
  }

  span(run) {
    const x = this.x(run[0].metres);
    return { x, width: this.x(Math.min(run.at(-1).metres + this.length / PROFILE_SAMPLES, this.length)) - x };
  }

  drawFloor(area, y) {
    // An inner svg cuts off what leaves the panel.
    const inner = add(this.svg, "svg", { ...area, viewBox: Object.values(area).join(" ") });
    const points = (run, sigmas) =>
      run.map((s) => `${this.x(s.metres).toFixed(1)},${y(s.elevation + (sigmas * s.uncertainty || 0)).toFixed(1)}`);
    for (const run of runsOf(this.samples, (sample) => sample.isLand)) {
      add(inner, "rect", { ...area, ...this.span(run), fill: DATA.evidence[DATA.codes.LAND][1], opacity: 0.6 });
    }
    for (const run of runsOf(this.samples, (sample) => sample.isSea).map(cellMiddles)) {
      const band = [...points(run, DATA.sigmas95), ...points(run, -DATA.sigmas95).reverse()];
      add(inner, "polygon", { class: "band", points: band.join(" "), fill: BAND_COLOUR, opacity: 0.75 });
      const pen = { fill: "none", stroke: "#0b3c5d", "stroke-width": 1.8, "stroke-linejoin": "round" };
      add(inner, "polyline", { class: "floor", points: points(run, 0).join(" "), ...pen });
    }
    add(this.svg, "rect", { ...area, fill: "none", stroke: "#aab4be" });
  }

  /** A band of colours. `entry` gives a sample's name and colour. */
  drawStrip(top, title, entry) {
    add(this.svg, "text", { x: this.left - 6, y: top + 10, "text-anchor": "end", "font-size": 11 }, title);
    for (const run of runsOf(this.samples, (sample) => entry(sample)?.[0])) {
      add(this.svg, "rect", { ...this.span(run), y: top, height: 12, fill: entry(run[0])[1], "shape-rendering": "crispEdges" });
    }
    return top + 12;
  }

  drawDistances(top) {
    const [unit, metres] = this.length < 2000 ? ["m", 1] : ["km", 1000];
    const { values, decimals } = roundTicks(0, this.length / metres, (this.right - this.left) / 55);
    for (const value of values) {
      const x = this.x(value * metres);
      add(this.svg, "line", { x1: x, x2: x, y1: top, y2: top + 4, stroke: "#505c69" });
      add(this.svg, "text", { x, y: top + 17, "text-anchor": x > this.right - 10 ? "end" : "middle" }, value.toFixed(decimals));
    }
    const middle = { x: (this.left + this.right) / 2, y: top + 33, "text-anchor": "middle" };
    add(this.svg, "text", middle, `Distance from A (${unit})`);
    return top + 38;
  }

  sampleAt(x) {
    return this.samples.find((sample) => this.x(sample.metres) >= x) ?? this.samples.at(-1);
  }

  markDistance(metres) {
    const x = this.x(metres);
    const place = { x1: x, x2: x, visibility: metres <= this.length ? "visible" : "hidden" };
    for (const [name, value] of Object.entries(place)) this.cursor.setAttribute(name, value);
  }
}

class Chart {
  /** `samples` run along the whole line, and some of them are sea. */
  constructor(svg, view, samples) {
    const { isLake } = view.facts;
    const sea = samples.filter((sample) => sample.isSea);
    const margin = (sample) => DATA.sigmas95 * sample.uncertainty || 0;
    let low = Math.min(...sea.map((sample) => sample.elevation - margin(sample)));
    let high = Math.max(...sea.map((sample) => sample.elevation + margin(sample)));
    if (!isLake && (high > low / 3 || samples.some((sample) => sample.isLand))) high = 0;
    low -= Math.max(0.04 * (high - low), 0.1);

    svg.replaceChildren();
    this.svg = svg;
    this.panels = [new Panel(svg, samples, "From A to B", { top: 0, height: 170, low, high, isLake })];
    // Beside deep water a reef is a flat line, so it is drawn again, enlarged.
    const reefEnd = samples.findLastIndex((sample) => sample.isSea && sample.elevation > -DATA.reefDepth);
    if (low < -5 * DATA.reefDepth && reefEnd > 0) {
      const end = samples[Math.min(Math.ceil(1.1 * reefEnd) + 2, PROFILE_SAMPLES)];
      const frame = { top: this.panels[0].bottom + 4, height: 120, low: -DATA.reefDepth, high: 0, isLake };
      this.panels.push(new Panel(svg, sampleLine(view, [samples[0].place, end.place]), "The shallow water, enlarged", frame));
    }
    svg.setAttribute("height", this.panels.at(-1).bottom);
  }

  /** Mark the sample under a pointer, and give it. */
  pointAt({ clientX, clientY }) {
    const { left, top } = this.svg.getBoundingClientRect();
    const panel = this.panels.findLast((each) => clientY - top >= each.top) ?? this.panels[0];
    const sample = panel.sampleAt(clientX - left);
    for (const each of this.panels) each.markDistance(sample.metres);
    return sample;
  }

  drawKey(parent) {
    const known = this.panels.flatMap((panel) => panel.samples).filter((sample) => sample.source);
    const sea = known.filter((sample) => sample.isSea);
    const groups = {
      Uncertainty: sea.some((sample) => sample.uncertainty >= 0) ? [["±1.96 σ, meant to hold 95 % of errors", BAND_COLOUR]] : [],
      Source: known.map((sample) => sample.source),
      Evidence: sea.map((sample) => DATA.evidence[sample.evidence]),
    };
    for (const [title, entries] of Object.entries(groups).filter(([, entries]) => entries.length)) {
      const list = add(parent, "ul", { class: "key" });
      add(list, "li", { class: "group" }, title);
      addKey(list, entries);
    }
  }
}
