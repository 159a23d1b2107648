// A sheet is one grid, unpacked from what tiles.py wrote.

const DATA = JSON.parse(document.getElementById("viewer-data").textContent);
const TILE = DATA.tile;

/** The value, in metres, of each level's number. Number 0 is unknown. */
function levelValues(runs) {
  const levels = runs.flatMap(([first, step, count]) =>
    Array.from({ length: count }, (_, i) => Math.round(100 * (first + i * step)) / 100),
  );
  return Float64Array.from([NaN].concat(levels));
}

const ELEVATIONS = levelValues(DATA.levels.elevation);
const UNCERTAINTIES = levelValues(DATA.levels.uncertainty);

async function inflate(base64) {
  const text = atob(base64);
  const bytes = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
  return new Uint8Array(await new Response(stream).arrayBuffer());
}

class Sheet {
  constructor(facts, bytes) {
    this.facts = facts;
    this.tilesAcross = Math.ceil(facts.columns / TILE);
    let size = 0;
    this.starts = facts.strides.map((stride) => {
      const start = size;
      size += stride ? (TILE / stride) ** 2 : 0;
      return start;
    });
    const plane = (number) => bytes.subarray(number * size, (number + 1) * size);
    this.elevation = this.summed(plane(0), plane(1));
    this.uncertainty = this.summed(plane(2), plane(3));
    this.source = plane(4);
    this.evidence = plane(5);
  }

  /** Undo the differences along both axes of each tile. */
  summed(low, high) {
    const numbers = new Uint16Array(low.length);
    this.facts.strides.forEach((stride, tile) => {
      const side = stride ? TILE / stride : 0;
      for (let row = 0, i = this.starts[tile]; row < side; row++) {
        for (let column = 0, sum = 0; column < side; column++, i++) {
          sum += 256 * high[i] + ((low[i] + 128) & 255) - 128;
          numbers[i] = sum + (row ? numbers[i - side] : 0);
        }
      }
    });
    return numbers;
  }

  /** The index in the layers of the cell at a place, or -1. It leaves its tile's `stride`. */
  find(column, row) {
    const x = Math.floor(column + 0.5);
    const y = Math.floor(row + 0.5);
    if (!(x >= 0 && y >= 0 && x < this.facts.columns && y < this.facts.rows)) return -1;
    const tile = ((y / TILE) | 0) * this.tilesAcross + ((x / TILE) | 0);
    const stride = (this.stride = this.facts.strides[tile]);
    if (!stride) return -1;
    return this.starts[tile] + (((y % TILE) / stride) | 0) * (TILE / stride) + (((x % TILE) / stride) | 0);
  }
}

const unpacked = new Map();

/** A sheet by its number. Each is unpacked when it is first shown. */
function loadSheet(number) {
  const facts = DATA.sheets[number];
  if (!unpacked.has(number)) unpacked.set(number, inflate(facts.packed).then((bytes) => new Sheet(facts, bytes)));
  return unpacked.get(number);
}
