// A view is a base sheet, with finer ones on top. A place is [column, row] in the base's cells.

const RADIANS = Math.PI / 180;

function inBox([west, south, east, north], column, row) {
  return column >= west && column <= east && row >= south && row <= north;
}

/** One layer of a mesh, interpolated at a place within its box. */
function onMesh({ box, points, layers }, layer, column, row) {
  const u = ((column - box[0]) / (box[2] - box[0])) * (points - 1);
  const v = ((row - box[1]) / (box[3] - box[1])) * (points - 1);
  const i = Math.min(Math.floor(u), points - 2);
  const j = Math.min(Math.floor(v), points - 2);
  const values = layers[layer];
  const k = j * points + i;
  const south = values[k] + (u - i) * (values[k + 1] - values[k]);
  const north = values[k + points] + (u - i) * (values[k + points + 1] - values[k + points]);
  return south + (v - j) * (north - south);
}

function degrees(value, positive, negative, decimals) {
  const size = Math.abs(value).toFixed(decimals);
  return `${size}°${+size === 0 || +size === 180 ? "" : value < 0 ? negative : positive}`;
}

const longitudeText = (lon, decimals) => degrees(lon - 360 * Math.round(lon / 360), "E", "W", decimals);
const latitudeText = (lat, decimals) => degrees(lat, "N", "S", decimals);

class View {
  static async load({ base, insets }) {
    const onTop = await Promise.all(insets.map(async (inset) => ({ ...inset, sheet: await loadSheet(inset.sheet) })));
    return new View(await loadSheet(base), onTop.reverse());
  }

  /** `insets` come finest first. */
  constructor(base, insets) {
    this.base = base;
    this.facts = base.facts;
    this.insets = insets;
    this.sheets = [base, ...insets.map((inset) => inset.sheet)];
    this.box = [-0.5, -0.5, base.facts.columns - 0.5, base.facts.rows - 0.5];
    this.finestMetres = Math.min(...this.sheets.flatMap((sheet) => sheet.facts.stepMetres));
  }

  /** The index of the cell that shows at a place, or -1. It leaves that cell's `sheet`. */
  find(column, row) {
    for (const { mesh, sheet } of this.insets) {
      if (!inBox(mesh.box, column, row)) continue;
      const index = sheet.find(onMesh(mesh, 0, column, row), onMesh(mesh, 1, column, row));
      if (index >= 0 && sheet.elevation[index]) {
        this.sheet = sheet;
        return index;
      }
    }
    this.sheet = this.base;
    return this.base.find(column, row);
  }

  /** All that is known of the cell at a place, or null. */
  cell([column, row]) {
    const index = this.find(column, row);
    if (index < 0) return null;
    const { sheet } = this;
    const evidence = sheet.evidence[index];
    const elevation = ELEVATIONS[sheet.elevation[index]];
    const isLand = evidence === DATA.codes.LAND;
    return {
      elevation,
      uncertainty: UNCERTAINTIES[sheet.uncertainty[index]],
      source: sheet.facts.sources[sheet.source[index]] ?? DATA.evidence[DATA.codes.NO_DEPTH],
      evidence,
      isLand,
      isSea: !isLand && !Number.isNaN(elevation),
      grid: sheet.facts.name,
      stride: sheet.stride,
    };
  }

  /** A place in the base grid's own coordinates, and back. */
  coordinates(place) {
    return place.map((cells, axis) => this.facts.origin[axis] + cells * this.facts.step[axis]);
  }

  place(coordinates) {
    return coordinates.map((value, axis) => (value - this.facts.origin[axis]) / this.facts.step[axis]);
  }

  /** Longitude and latitude, or null for a grid in local metres. */
  lonLat(place) {
    const { geographic, globe } = this.facts;
    if (geographic) return this.coordinates(place);
    if (!globe || !inBox(globe.box, ...place)) return null;
    const [x, y, z] = [0, 1, 2].map((layer) => onMesh(globe, layer, ...place));
    return [Math.atan2(y, x) / RADIANS, Math.atan2(z, Math.hypot(x, y)) / RADIANS];
  }

  /** The distance on the ground between two places that are near each other. */
  metres(from, to) {
    const ends = [this.lonLat(from), this.lonLat(to)];
    if (ends.includes(null)) return Math.hypot(...from.map((v, axis) => (to[axis] - v) * this.facts.stepMetres[axis]));
    const [[lon1, lat1], [lon2, lat2]] = ends;
    const east = Math.sin(((lon2 - lon1) * RADIANS) / 2) ** 2 * Math.cos(lat1 * RADIANS) * Math.cos(lat2 * RADIANS);
    const haversine = Math.sin(((lat2 - lat1) * RADIANS) / 2) ** 2 + east;
    return ((2 * Math.asin(Math.sqrt(Math.min(Math.abs(haversine), 1)))) / RADIANS) * DATA.metresPerDegree;
  }

  /** A place in words, to a part of the finest cell: degrees, and then projected metres. */
  position(place) {
    const lonLat = this.lonLat(place);
    const decimals = Math.min(Math.max(Math.ceil(Math.log10((3 * DATA.metresPerDegree) / this.finestMetres)), 2), 6);
    const lines = lonLat ? [`${latitudeText(lonLat[1], decimals)} ${longitudeText(lonLat[0], decimals)}`] : [];
    if (this.facts.geographic) return lines;
    const [x, y] = this.coordinates(place).map((value) => value.toFixed(this.finestMetres < 2 ? 1 : 0));
    return [...lines, `x ${x} m, y ${y} m`];
  }
}
