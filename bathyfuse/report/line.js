// The choice of the profile's line, until the reader draws another.

// Judgements. A line is sought from this many starts, in this many directions from each. It is at
// most this share of the map's diagonal, and ends a little past the depth that half of the sea
// exceeds. With no shore, it starts in the shallowest half per cent.
const MOST_STARTS = 200;
const DIRECTIONS = 24;
const LONGEST_SHARE = 0.4;
const DEEP_QUANTILE = 0.5;
const SHALLOW_QUANTILE = 0.995;
const SURVEY_POINTS = 300;
const OVERSHOOT = 1.25;

/** The elevation at a place: Infinity on land, and NaN where there is none. */
function floorAt(view, place) {
  const index = view.find(place[0], place[1]);
  if (index < 0) return NaN;
  return view.sheet.evidence[index] === DATA.codes.LAND ? Infinity : ELEVATIONS[view.sheet.elevation[index]];
}

/** Where in a box a profile may start, which is the shore or else the shallowest water. */
function survey(view, box) {
  const places = [...lattice(box, SURVEY_POINTS)];
  const floor = Float64Array.from(places, (place) => floorAt(view, place));
  const sea = floor.filter(Number.isFinite).sort();
  const bySea = (i) => [i - 1, i + 1, i - SURVEY_POINTS, i + SURVEY_POINTS].some((n) => Number.isFinite(floor[n]));
  let starts = places.filter((_, i) => floor[i] === Infinity && bySea(i));
  const fromShore = starts.length > 0;
  const shallow = sea[Math.floor(SHALLOW_QUANTILE * sea.length)];
  if (!fromShore) starts = places.filter((_, i) => floor[i] >= shallow && floor[i] < Infinity);
  const every = Math.ceil(starts.length / MOST_STARTS);
  return { starts: starts.filter((_, i) => i % every === 0), fromShore, sea };
}

/**
 * Walk from a start until the water is deep, and score the line. A good one gets deep soon, has
 * few gaps, crosses shallow water that is not extrapolated, and does not climb a second bank.
 */
function walk(view, start, angle, { top, deep, longest }) {
  const east = Math.cos(angle) / view.facts.stepMetres[0];
  const north = Math.sin(angle) / view.facts.stepMetres[1];
  const at = (metres) => [start[0] + metres * east, start[1] + metres * north];
  let [lowest, mapped, reef, limit] = [top, 0, 0, longest];
  let last = { end: 0 };
  // Steps grow with distance, so that a narrow reef is seen at the start of a long line.
  for (let metres = 0, step = 0; metres <= limit; metres += step) {
    step = Math.max(view.finestMetres, metres / 40);
    const place = at(metres);
    const floor = floorAt(view, place);
    if (!inBox(view.box, place[0], place[1]) || (floor === Infinity && (mapped || metres > longest / 50))) break;
    if (!Number.isFinite(floor)) continue;
    if (floor - lowest > Math.max(DATA.reefDepth, (top - lowest) / 2)) break;
    mapped += step;
    if (floor > -DATA.reefDepth) reef += view.cell(place).evidence === DATA.codes.EXTRAPOLATED ? step / 4 : step;
    // The line ends at its deepest point.
    if (floor <= lowest) [lowest, last] = [floor, { end: metres, mapped, reef }];
    if (floor <= deep) limit = Math.min(limit, Math.max(OVERSHOOT * metres, longest / 10));
  }
  const { end } = last;
  if (!end) return { score: -1 };
  const descent = top > deep ? Math.min((top - lowest) / (top - deep), 1) : 1;
  const score = descent ** 2 * Math.min(last.mapped / end, 1) ** 2 * Math.sqrt(0.02 + last.reef / end) * Math.min(1, (10 * end) / longest);
  return { score, line: [start, at(end)] };
}

/** A line from the shore to deep water, on the finest grid that has a shore; or else the diagonal. */
function defaultLine(view) {
  const surveys = [...view.insets.map((inset) => inset.mesh.box), view.box].map((box) => survey(view, box));
  const { starts, fromShore } = surveys.find((each) => each.fromShore) ?? surveys.at(-1);
  const { sea } = surveys.at(-1);
  const [dx, dy] = view.facts.stepMetres;
  const aim = {
    top: sea.at(-1),
    deep: sea[Math.floor(DEEP_QUANTILE * sea.length)],
    longest: LONGEST_SHARE * Math.hypot(view.facts.columns * dx, view.facts.rows * dy),
  };
  let best = { score: -1 };
  for (const start of starts) {
    for (let turn = 0; turn < DIRECTIONS; turn++) {
      const tried = walk(view, start, (2 * Math.PI * turn) / DIRECTIONS, aim);
      if (tried.score > best.score) best = tried;
    }
  }
  if (!best.line) return { line: [[0, 0], [view.facts.columns - 1, view.facts.rows - 1]], title: "Profile across the grid" };
  return { line: best.line, title: `Profile from ${fromShore ? "shore" : "shallow"} to deep water` };
}
