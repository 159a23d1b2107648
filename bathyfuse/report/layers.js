// The colours of the map's layers, their legends, and the graticule.

const SVG = "http://www.w3.org/2000/svg";
const RAMP_STEPS = 256;
// Judgements: how dark and bright the relief may get, and the pixels between lines of the graticule.
const MOST_SHADE = 0.3;
const MOST_BRIGHTENING = 0.12;
const GRATICULE_PIXELS = 110;

/** Add an element. Text goes in as text, never as markup. */
function add(parent, tag, attributes = {}, text = "") {
  const child = parent.namespaceURI === SVG ? document.createElementNS(SVG, tag) : document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) child.setAttribute(name, value);
  child.textContent = text;
  return parent.appendChild(child);
}

function addKey(list, entries) {
  for (const [name, colour] of new Map(entries)) {
    const item = add(list, "li");
    add(item, "i").style.background = colour;
    item.append(name);
  }
}

/** Round values from `low` to `high`, at most about `most` of them, and the decimals they need. */
function roundTicks(low, high, most) {
  const least = (high - low) / Math.max(most, 1);
  const power = 10 ** Math.floor(Math.log10(least));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= least);
  const values = [];
  for (let n = Math.ceil(low / step); n * step <= high; n++) values.push(n * step + 0);
  return { values, decimals: Math.max(0, -Math.floor(Math.log10(step) + 1e-9)) };
}

const channels = (hex) => [1, 3, 5].map((at) => parseInt(hex.slice(at, at + 2), 16));
const paletteOf = (key) => Object.fromEntries(Object.entries(key).map(([code, [, hex]]) => [code, channels(hex)]));
const EVIDENCE_COLOURS = paletteOf(DATA.evidence);

/** A continuous scale: `along` is the position of each level on it, from 0 to 1. */
class Scale {
  constructor({ stops, ramp }, levels) {
    this.along = Float32Array.from(levels, (value) => {
      const above = stops.findIndex((stop) => stop > value);
      if (above <= 0) return above ? 1 : 0;
      return (above - (stops[above] - value) / (stops[above] - stops[above - 1])) / (stops.length - 1);
    });
    const colours = ramp.map(channels);
    this.colours = Array.from({ length: RAMP_STEPS }, (_, step) => {
      const at = (step / RAMP_STEPS) * (colours.length - 1);
      const below = Math.floor(at);
      return colours[below].map((value, channel) => value + (at - below) * (colours[below + 1][channel] - value));
    });
  }

  colour(level) {
    return this.colours[Math.round(this.along[level] * (RAMP_STEPS - 1))];
  }
}

class Painter {
  constructor(view) {
    this.view = view;
    this.depth = new Scale(view.facts.elevation, ELEVATIONS);
    this.sigmaScale = view.sheets.map((sheet) => sheet.facts.uncertainty).find(Boolean);
    this.sigma = this.sigmaScale && new Scale(this.sigmaScale, UNCERTAINTIES);
    this.sources = new Map(view.sheets.map((sheet) => [sheet, paletteOf(sheet.facts.sources)]));
    this.steep = this.steepSlopes();
  }

  /**
   * How much the floor faces the light, in the north-west, at the cell that was just found.
   * It is measured along the colour scale, so that a reef shows as much relief as a seamount.
   */
  slope(column, row, level, pixelMetres) {
    const { stride, facts } = this.view.sheet;
    // A reach of whole cells, since any other would stripe the map.
    const cells = Math.max(stride, Math.round(pixelMetres / facts.stepMetres[1]));
    const dx = cells * facts.stepMetres[0];
    const dy = cells * facts.stepMetres[1];
    const columns = dx / this.view.facts.stepMetres[0];
    const rows = dy / this.view.facts.stepMetres[1];
    const east = this.height(column + columns, row, level) - this.height(column - columns, row, level);
    const north = this.height(column, row + rows, level) - this.height(column, row - rows, level);
    return east / dx - north / dy;
  }

  /** How far along the colour scale a place lies. In a gap, the level `otherwise` stands in. */
  height(column, row, otherwise) {
    const index = this.view.find(column, row);
    return this.depth.along[(index >= 0 && this.view.sheet.elevation[index]) || otherwise];
  }

  /**
   * For each level, the slope that nine cells in ten stay under. Reefs and deep water each have
   * their own, since a reef takes much of the colour scale and would be all black and white.
   */
  steepSlopes() {
    const { view } = this;
    const [reef, deep] = [[], []];
    for (const box of [view.box, ...view.insets.map((inset) => inset.mesh.box)]) {
      for (const place of lattice(box, 150)) {
        const index = view.find(...place);
        const level = index < 0 ? 0 : view.sheet.elevation[index];
        const slope = level && Math.abs(this.slope(...place, level, 0));
        if (slope && ELEVATIONS[level] > -DATA.reefDepth) reef.push(slope);
        else if (slope && box === view.box) deep.push(slope);
      }
    }
    const steep = (slopes) => Float64Array.from(slopes).sort()[Math.floor(0.9 * slopes.length)];
    const onReef = steep(reef) ?? steep(deep) ?? 1;
    const inDeep = steep(deep) ?? onReef;
    return Float32Array.from(ELEVATIONS, (elevation) => {
      const shallowness = Math.min(DATA.reefDepth / Math.max(-elevation, 1), 1);
      return inDeep + shallowness ** 1.5 * (onReef - inDeep);
    });
  }

  /** Write the colour of a place into the pixel of `image` that starts at `at`. */
  paint(layer, column, row, pixelMetres, image, at) {
    const { view } = this;
    const index = view.find(column, row);
    if (index < 0 && !inBox(view.box, column, row)) return;
    const { sheet } = view;
    const evidence = index < 0 ? DATA.codes.NO_DEPTH : sheet.evidence[index];
    const isSea = evidence !== DATA.codes.NO_DEPTH && evidence !== DATA.codes.LAND;
    let colour = EVIDENCE_COLOURS[evidence];
    let light = 1;
    if (layer === "source" && index >= 0) {
      colour = this.sources.get(sheet)[sheet.source[index]] ?? colour;
    } else if (layer === "uncertainty" && isSea) {
      const level = sheet.uncertainty[index];
      colour = level ? this.sigma.colour(level) : EVIDENCE_COLOURS[DATA.codes.NO_DEPTH];
    } else if (layer === "depth" && isSea) {
      const level = sheet.elevation[index];
      colour = this.depth.colour(level);
      const facing = Math.tanh(this.slope(column, row, level, pixelMetres) / this.steep[level] / 2);
      light = 0.95 + facing * (facing > 0 ? MOST_BRIGHTENING : MOST_SHADE);
    }
    image[at] = colour[0] * light;
    image[at + 1] = colour[1] * light;
    image[at + 2] = colour[2] * light;
    image[at + 3] = 255;
  }

  drawLegend(layer, legend) {
    const { sheets, facts } = this.view;
    // The base shows through the gaps of a finer grid.
    const onTop = sheets.flatMap((sheet) => sheet.facts.evidence).filter((code) => code !== DATA.codes.NO_DEPTH);
    const shown = [...new Set([...facts.evidence, ...onTop])];
    const others = shown.filter((code) => code === DATA.codes.LAND || code === DATA.codes.NO_DEPTH);
    let entries = (layer === "evidence" ? shown : others).map((code) => DATA.evidence[code]);
    legend.replaceChildren();
    if (layer === "source") {
      entries = sheets.flatMap((sheet) => Object.values(sheet.facts.sources));
    } else if (layer === "uncertainty") {
      addRamp(legend, "Uncertainty, 1 σ (m)", this.sigmaScale);
    } else if (layer === "depth" && facts.isLake) {
      addRamp(legend, "Elevation (m)", facts.elevation);
    } else if (layer === "depth") {
      const { stops, ramp } = facts.elevation;
      addRamp(legend, "Depth (m)", { stops: stops.map((stop) => -stop).reverse(), ramp: [...ramp].reverse() });
    }
    addKey(add(legend, "ul", { class: "key" }), entries);
  }
}

function addRamp(legend, title, { stops, ramp }) {
  add(legend, "span", {}, title);
  const scale = add(legend, "div", { class: "ramp" });
  add(scale, "div").style.backgroundImage = `linear-gradient(to right, ${ramp})`;
  const labels = add(scale, "ol");
  for (const stop of stops) add(labels, "li", {}, String(stop));
}

/** Evenly spread places within a box, `count` along each side. */
function* lattice([west, south, east, north], count) {
  for (let j = 0.5; j < count; j++) {
    for (let i = 0.5; i < count; i++) yield [west + (i / count) * (east - west), south + (j / count) * (north - south)];
  }
}

/** Lines of the base grid's own coordinates. `toPlace` and `toPixel` convert on the map's screen. */
function drawGraticule(svg, view, size, toPlace, toPixel) {
  svg.replaceChildren();
  const [low, high] = [[0, size.y], [size.x, 0]].map((pixel) => view.coordinates(toPlace(pixel)));
  for (const axis of [0, 1]) {
    const { values, decimals } = roundTicks(low[axis], high[axis], (axis ? size.y : size.x) / (GRATICULE_PIXELS - 30 * axis));
    for (const value of values) {
      if (axis && view.facts.geographic && Math.abs(value) > 90) continue;
      const { x, y } = toPixel(view.place([value, value]));
      const inDegrees = (axis ? latitudeText : longitudeText)(value, decimals);
      const label = view.facts.geographic ? inDegrees : `${value.toFixed(decimals)} m`;
      add(svg, "line", axis ? { x1: 0, x2: size.x, y1: y, y2: y } : { x1: x, x2: x, y1: 0, y2: size.y });
      // Labels keep clear of the corners, where they would meet each other or be cut.
      if (axis && y > 35 && y < size.y - 5) add(svg, "text", { x: size.x - 4, y: y - 3, "text-anchor": "end" }, label);
      if (!axis && x > 35 && x < size.x - 35) add(svg, "text", { x, y: 13, "text-anchor": "middle" }, label);
    }
  }
}
