// A profile along a line: how the line is chosen, and the chart.

// Judgements. A line is sought from this many starts, in this many directions from each. It is at
// most this share of the map's diagonal, and ends a little past the depth that a quarter of the
// sea exceeds.
const MOST_STARTS = 250;
const DIRECTIONS = 24;
const LONGEST_SHARE = 0.4;
const DEEP_QUANTILE = 0.25;
const OVERSHOOT = 1.25;
const PROFILE_SAMPLES = 1200;
const BAND_COLOUR = "#b5d4e6";

/** Where a profile may start: on the shore, or else in the shallowest water. */
function profileStarts(view, box) {
  const count = 300;
  const cells = Array.from(lattice(box, count), (place) => ({ place, ...view.cell(place) }));
  const bySea = (i) => [i - 1, i + 1, i - count, i + count].some((n) => cells[n]?.isSea);
  let starts = cells.filter((cell, i) => cell.isLand && bySea(i));
  const fromShore = starts.length > 0;
  if (!fromShore) {
    const sea = cells.filter((cell) => cell.isSea).sort((a, b) => b.elevation - a.elevation);
    starts = sea.slice(0, Math.ceil(sea.length / 200));
  }
  const every = Math.ceil(starts.length / MOST_STARTS);
  return { starts: starts.filter((_, i) => i % every === 0), fromShore };
}

/**
 * Walk from a start until the water is deep, and score the line. A good one gets deep soon, has
 * few gaps, and crosses shallow water that is not extrapolated.
 */
function walk(view, start, angle, deep, longest) {
  const [dx, dy] = view.facts.stepMetres;
  const at = (metres) => [start.place[0] + (metres * Math.cos(angle)) / dx, start.place[1] + (metres * Math.sin(angle)) / dy];
  const top = view.facts.isLake || !start.isLand ? start.elevation : 0;
  let [end, lowest, mapped, reef, limit] = [0, top, 0, 0, longest];
  // Steps grow with distance, so that a narrow reef is seen at the start of a long line.
  for (let metres = 0, step = 0; metres <= limit; metres += step) {
    step = Math.max(view.finestMetres, metres / 40);
    const cell = view.cell(at(metres));
    if (!cell || (cell.isLand && (mapped || metres > longest / 50))) break;
    if (!cell.isSea) continue;
    end = metres;
    mapped += step;
    lowest = Math.min(lowest, cell.elevation);
    if (cell.elevation > -DATA.reefDepth) reef += cell.evidence === DATA.codes.EXTRAPOLATED ? step / 4 : step;
    if (cell.elevation <= deep) limit = Math.min(limit, Math.max(OVERSHOOT * metres, longest / 10));
  }
  if (!end) return { score: -1 };
  const descent = top > deep ? Math.min((top - lowest) / (top - deep), 1) : 1;
  const score = descent ** 3 * Math.min(mapped / end, 1) ** 2 * Math.sqrt(0.02 + reef / end) * end ** 0.25;
  return { score, line: [start.place, at(end)] };
}

/** A line from the shore to deep water, on the finest grid that has sea; null if there is none. */
function defaultLine(view) {
  const boxes = [...view.insets.map((inset) => inset.mesh.box), view.box];
  const found = boxes.map((box) => profileStarts(view, box));
  const { starts, fromShore } = found.find((each) => each.fromShore) ?? found.at(-1);
  const sea = Array.from(lattice(view.box, 300), (place) => view.cell(place)).filter((cell) => cell?.isSea);
  const deep = Float64Array.from(sea, (cell) => cell.elevation).sort()[Math.floor(DEEP_QUANTILE * sea.length)];
  const [dx, dy] = view.facts.stepMetres;
  const longest = LONGEST_SHARE * Math.hypot(view.facts.columns * dx, view.facts.rows * dy);
  let best = { score: -1 };
  for (const start of starts) {
    for (let turn = 0; turn < DIRECTIONS; turn++) {
      const tried = walk(view, start, (2 * Math.PI * turn) / DIRECTIONS, deep, longest);
      if (tried.score > best.score) best = tried;
    }
  }
  return best.line ? { line: best.line, title: `Profile from ${fromShore ? "shore" : "shallow"} to deep water` } : null;
}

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

class Chart {
  constructor(svg, samples, isLake) {
    Object.assign(this, { svg, samples, isLake, left: 62, right: svg.clientWidth - 10 });
    this.length = samples.at(-1).metres;
    const sea = samples.filter((sample) => sample.isSea);
    const margin = (sample) => DATA.sigmas95 * sample.uncertainty || 0;
    const low = Math.min(...sea.map((sample) => sample.elevation - margin(sample)));
    let high = Math.max(...sea.map((sample) => sample.elevation + margin(sample)));
    if (!isLake && (high > low / 3 || samples.some((sample) => sample.isLand))) high = 0;
    // Beside deep water a reef would be a flat line, so it gets a panel of its own.
    this.hasReefPanel = low < -5 * DATA.reefDepth && sea.some((sample) => sample.elevation > -DATA.reefDepth);

    svg.replaceChildren();
    let y = 20;
    if (this.hasReefPanel) y = this.panel(y, 90, -DATA.reefDepth, 0) + 16;
    y = this.panel(y, this.hasReefPanel ? 150 : 210, low - Math.max(0.04 * (high - low), 0.1), high);
    y = this.strip(y + 6, "Source", (sample) => sample.source);
    y = this.strip(y + 3, "Evidence", (sample) => DATA.evidence[sample.evidence]);
    this.cursor = add(svg, "line", { y1: 20, y2: y, stroke: "#c2185b", visibility: "hidden" });
    this.distanceAxis(y);
    add(svg, "text", { x: this.left, y: 13, "font-weight": 700 }, "A");
    add(svg, "text", { x: this.right, y: 13, "font-weight": 700, "text-anchor": "end" }, "B");
    svg.setAttribute("height", y + 38);
  }

  x(metres) {
    return this.left + (metres / this.length) * (this.right - this.left);
  }

  /** Draw the floor between two elevations, and give the panel's lower edge. */
  panel(top, height, low, high) {
    const { svg, left, right, samples } = this;
    const y = (elevation) => top + ((high - elevation) / (high - low)) * height;
    const { values, decimals } = roundTicks(low, high, height / 28);
    for (const value of values) {
      add(svg, "line", { x1: left, x2: right, y1: y(value), y2: y(value), stroke: "#e3e7eb" });
      const label = (this.isLake ? value : 0 - value).toFixed(decimals);
      add(svg, "text", { x: left - 6, y: y(value) + 4, "text-anchor": "end" }, label);
    }
    const turned = { transform: `translate(12 ${top + height / 2}) rotate(-90)`, "text-anchor": "middle" };
    add(svg, "text", turned, this.isLake ? "Elevation (m)" : "Depth (m)");

    // An inner svg cuts off what leaves the panel.
    const area = { x: left, y: top, width: right - left, height };
    const inner = add(svg, "svg", { ...area, viewBox: Object.values(area).join(" ") });
    const points = (run, sigmas) =>
      run.map((s) => `${this.x(s.metres).toFixed(1)},${y(s.elevation + (sigmas * s.uncertainty || 0)).toFixed(1)}`);
    for (const run of runsOf(samples, (sample) => sample.isLand)) {
      add(inner, "rect", { ...this.span(run), y: top, height, fill: DATA.evidence[DATA.codes.LAND][1], opacity: 0.6 });
    }
    for (const run of runsOf(samples, (sample) => sample.isSea).map(cellMiddles)) {
      const band = [...points(run, DATA.sigmas95), ...points(run, -DATA.sigmas95).reverse()];
      add(inner, "polygon", { class: "band", points: band.join(" "), fill: BAND_COLOUR, opacity: 0.75 });
      const pen = { fill: "none", stroke: "#0b3c5d", "stroke-width": 1.8, "stroke-linejoin": "round" };
      add(inner, "polyline", { class: "floor", points: points(run, 0).join(" "), ...pen });
    }
    add(svg, "rect", { ...area, fill: "none", stroke: "#aab4be" });
    return top + height;
  }

  span(run) {
    const x = this.x(run[0].metres);
    const next = Math.min(run.at(-1).metres + this.length / PROFILE_SAMPLES, this.length);
    return { x, width: this.x(next) - x };
  }

  /** A band of colours under the panels. `entry` gives a sample's name and colour. */
  strip(top, title, entry) {
    add(this.svg, "text", { x: this.left - 6, y: top + 10, "text-anchor": "end", "font-size": 11 }, title);
    for (const run of runsOf(this.samples, (sample) => entry(sample)?.[0])) {
      add(this.svg, "rect", { ...this.span(run), y: top, height: 12, fill: entry(run[0])[1], "shape-rendering": "crispEdges" });
    }
    return top + 12;
  }

  distanceAxis(top) {
    const [unit, metres] = this.length < 2000 ? ["m", 1] : ["km", 1000];
    const { values, decimals } = roundTicks(0, this.length / metres, (this.right - this.left) / 55);
    for (const value of values) {
      const x = this.x(value * metres);
      add(this.svg, "line", { x1: x, x2: x, y1: top, y2: top + 4, stroke: "#505c69" });
      add(this.svg, "text", { x, y: top + 17, "text-anchor": x > this.right - 10 ? "end" : "middle" }, value.toFixed(decimals));
    }
    const middle = { x: (this.left + this.right) / 2, y: top + 34, "text-anchor": "middle" };
    add(this.svg, "text", middle, `Distance from A (${unit})`);
  }

  /** Mark the sample under a pointer, and give it. */
  pointAt(clientX) {
    const share = (clientX - this.svg.getBoundingClientRect().left - this.left) / (this.right - this.left);
    const sample = this.samples.find((each) => each.metres >= share * this.length) ?? this.samples.at(-1);
    const x = this.x(sample.metres);
    for (const [name, value] of Object.entries({ x1: x, x2: x, visibility: "visible" })) this.cursor.setAttribute(name, value);
    return sample;
  }

  drawKey(list) {
    const known = this.samples.filter((sample) => sample.source);
    const band = known.some((sample) => sample.isSea && sample.uncertainty >= 0) ? [["95 % band (±1.96 σ)", BAND_COLOUR]] : [];
    const evidence = known.filter((sample) => sample.isSea).map((sample) => DATA.evidence[sample.evidence]);
    for (const [title, entries] of [["", band], ["Source:", known.map((sample) => sample.source)], ["Evidence:", evidence]]) {
      if (title) add(list, "li", { class: "group" }, title);
      addKey(list, entries);
    }
  }
}
