// The map: Leaflet's panning and zooming, the controls, the readout and the profile's line.

// Judgements: the most screen pixels that a cell may fill, and the most that are painted for each
// pixel of the page.
const LARGEST_CELL_PIXELS = 48;
const MOST_PIXEL_RATIO = 2;

const byId = (id) => document.getElementById(id);

/** A value to the step at which tiles.py stores it. */
function metresText(value, runs) {
  if (Number.isNaN(value)) return "–";
  const run = (at) => runs.findLast(([first]) => at >= first) ?? runs[0];
  return value.toFixed(Math.max(0, -Math.round(Math.log10(run(value)[1]))));
}

class Viewer {
  constructor() {
    // The scale bar asks the CRS for distances, which in a grid of degrees change with latitude.
    const distance = (from, to) => (this.view ? this.view.metres(this.toPlace(from), this.toPlace(to)) : 1);
    const crs = { ...L.CRS.Simple, distance };
    this.map = L.map("map", { crs, attributionControl: false, fadeAnimation: false, minZoom: -1, center: [0, 0], zoom: 0 });
    this.tiles = L.gridLayer({ minZoom: -1, maxZoom: 30 });
    this.tiles.createTile = (coords) => this.paintTile(coords);
    this.outlines = L.layerGroup().addTo(this.map);
    this.lineMarks = L.layerGroup().addTo(this.map);
    this.pointer = L.circleMarker([0, 0], { radius: 5, color: "#fff", weight: 2, fillColor: LINE_COLOUR, fillOpacity: 1, interactive: false });
    this.graticule = byId("map").appendChild(document.createElementNS(SVG, "svg"));
    this.graticule.classList.add("graticule");
    this.layer = "depth";
    this.addControls();
  }

  addControls() {
    const { map } = this;
    L.control.scale({ imperial: false }).addTo(map);
    const whole = add(map.zoomControl.getContainer(), "a", { href: "#map", role: "button", title: "Show the whole grid" }, "⌂");
    L.DomEvent.disableClickPropagation(whole).on(whole, "click", (event) => {
      event.preventDefault();
      this.showWhole();
    });
    map.on("move resize", () => this.drawGraticule());
    map.on("mousemove", (event) => this.view && this.read(this.toPlace(event.latlng)));
    map.on("click", (event) => this.view && this.pick(this.toPlace(event.latlng)));
    for (const button of byId("layers").children) button.onclick = () => this.showLayer(button.dataset.layer);
    byId("views").onchange = (event) => this.showView(event.target.selectedIndex);
    byId("draw-line").onclick = () => this.setDrawing(!this.ends);
    byId("show-line").onclick = () => {
      map.fitBounds(this.line.map((place) => this.toLatLng(place)), { padding: [40, 40] });
      byId("map").scrollIntoView({ block: "nearest" });
    };
    byId("profile").onpointermove = byId("profile").onpointerdown = (event) => {
      if (this.chart) this.mark(this.chart.pointAt(event).place);
    };
    addEventListener("resize", () => this.view && this.drawProfile());
  }

  // The map's units are the pixels of zoom 0, at which the base grid just fits.
  toLatLng([column, row]) {
    return L.latLng(row * this.cellPixels[1], column * this.cellPixels[0]);
  }

  toPlace({ lat, lng }) {
    return [lng / this.cellPixels[0], lat / this.cellPixels[1]];
  }

  showWhole() {
    const [west, south, east, north] = this.view.box;
    this.map.setView(this.toLatLng([(west + east) / 2, (south + north) / 2]), 0, { animate: false });
  }

  async showView(number) {
    const view = await View.load(DATA.views[number]);
    const { map, view: before } = this;
    // Between grids in one coordinate system, the reader's window and line stay where they are.
    const carry = (place) => view.place(before.coordinates(place));
    const comparable = before?.facts.crs === view.facts.crs;
    const centre = comparable && map.getZoom() > 0 && carry(this.toPlace(map.getCenter()));
    const pixelMetres = this.pixelMetres / 2 ** map.getZoom();
    const line = comparable && this.line?.map(carry);

    this.tiles.remove();
    this.pointer.remove();
    this.view = view;
    this.painter = new Painter(view);
    const { columns, rows, stepMetres } = view.facts;
    const size = map.getSize();
    this.pixelMetres = Math.max((columns * stepMetres[0]) / size.x, (rows * stepMetres[1]) / size.y);
    this.cellPixels = stepMetres.map((step) => step / this.pixelMetres);
    map.setMaxZoom(Math.max(1, Math.floor(Math.log2((LARGEST_CELL_PIXELS * this.pixelMetres) / view.finestMetres))));
    if (centre && inBox(view.box, ...centre)) {
      map.setView(this.toLatLng(centre), Math.round(Math.log2(this.pixelMetres / pixelMetres)), { animate: false });
    } else {
      this.showWhole();
    }

    this.outlines.clearLayers();
    for (const { outline } of view.insets) {
      const pen = { color: "#fff", weight: 1, dashArray: "4 4", fill: false, interactive: false };
      L.polygon(outline.map((place) => this.toLatLng(place)), pen).addTo(this.outlines);
    }
    const insetNote = view.insets.length ? "A dashed line encloses each finer grid. " : "";
    byId("thinning").textContent = insetNote + view.sheets.map((sheet) => sheet.facts.thinning).join(" ");
    document.querySelector('[data-layer="uncertainty"]').disabled = !this.painter.sigma;
    this.showLayer(this.layer === "uncertainty" && !this.painter.sigma ? "depth" : this.layer);
    // The scale bar and the graticule must follow a new grid, even if the map has not moved.
    map.fire("move");
    this.setDrawing(false);
    this.read([NaN, NaN]);
    if (line && line.every((place) => inBox(view.box, ...place))) this.setLine({ line, title: this.lineTitle });
    else this.setLine(defaultLine(view));
    byId("map").dataset.view = number;
  }

  showLayer(layer) {
    this.layer = layer;
    for (const button of byId("layers").children) button.setAttribute("aria-pressed", button.dataset.layer === layer);
    this.painter.drawLegend(layer, byId("legend"));
    this.tiles.remove().addTo(this.map);
  }

  paintTile({ x, y, z }) {
    const side = this.tiles.getTileSize().x;
    const canvas = document.createElement("canvas");
    const pixels = (canvas.width = canvas.height = side * Math.min(Math.round(devicePixelRatio) || 1, MOST_PIXEL_RATIO));
    const image = new ImageData(pixels, pixels);
    const unit = side / pixels / 2 ** z;
    const [columnsPerPixel, rowsPerPixel] = this.cellPixels.map((cell) => unit / cell);
    for (let j = 0, at = 0; j < pixels; j++) {
      const row = -(y * pixels + j + 0.5) * rowsPerPixel;
      for (let i = 0; i < pixels; i++, at += 4) {
        this.painter.paint(this.layer, (x * pixels + i + 0.5) * columnsPerPixel, row, unit * this.pixelMetres, image.data, at);
      }
    }
    canvas.getContext("2d").putImageData(image, 0, 0);
    return canvas;
  }

  drawGraticule() {
    const { map, view } = this;
    const toPlace = (pixel) => this.toPlace(map.containerPointToLatLng(pixel));
    const toPixel = (place) => map.latLngToContainerPoint(this.toLatLng(place));
    if (view) drawGraticule(this.graticule, view, map.getSize(), toPlace, toPixel);
  }

  /** Show the values of the cell at a place. */
  read(place) {
    const { view } = this;
    const cell = view.cell(place);
    const asHeight = view.facts.isLake || cell?.isLand;
    const elevation = metresText(cell?.elevation ?? NaN, DATA.levels.elevation);
    const evidence = cell?.isSea ? `\n${DATA.evidence[cell.evidence][0]}` : "";
    const origin = [view.insets.length && cell?.grid, cell?.stride > 1 && `thinned 1 in ${cell.stride}`].filter(Boolean);
    byId("read-heading").textContent = asHeight ? "Elevation (m)" : "Depth (m)";
    byId("read-depth").textContent = asHeight ? elevation : elevation.replace("-", "");
    byId("read-uncertainty").textContent = metresText(cell?.uncertainty ?? NaN, DATA.levels.uncertainty);
    byId("read-source").textContent = cell ? cell.source[0] + evidence : "–";
    byId("read-grid").textContent = origin.length ? `Position (${origin.join(", ")})` : "Position";
    const inside = cell || inBox(view.box, ...place);
    byId("read-position").textContent = inside ? view.position(place).join("\n") : "Point at the map, or touch it";
  }

  mark(place) {
    this.pointer.setLatLng(this.toLatLng(place)).addTo(this.map);
    this.read(place);
  }

  /** A click or a touch reads a cell, and may be an end of the reader's line. */
  pick(place) {
    this.mark(place);
    if (!this.ends || (this.ends.length && !this.view.metres(this.ends[0], place))) return;
    this.ends.push(place);
    byId("draw-line").textContent = "Now pick B";
    if (this.ends.length === 2) {
      this.setLine({ line: this.ends, title: "Profile along your line" });
      this.setDrawing(false);
      this.pointer.remove();
    }
  }

  setDrawing(isOn) {
    this.ends = isOn ? [] : null;
    byId("draw-line").setAttribute("aria-pressed", isOn);
    byId("draw-line").textContent = isOn ? "Pick A on the map" : "Draw a line";
    if (isOn) byId("map").scrollIntoView({ block: "nearest" });
  }

  setLine({ line, title }) {
    this.line = line;
    byId("profile-title").textContent = this.lineTitle = title;
    this.lineMarks.clearLayers();
    const ends = line.map((place) => this.toLatLng(place));
    for (const [color, weight] of [["#fff", 4], [LINE_COLOUR, 2]]) {
      L.polyline(ends, { color, weight, interactive: false, className: "profile-line" }).addTo(this.lineMarks);
    }
    ends.forEach((end, i) => {
      // Each letter stands beyond its end, so that it hides nothing of the line.
      const angle = Math.atan2(end.lat - ends[1 - i].lat, end.lng - ends[1 - i].lng);
      const iconAnchor = [9 - 11 * Math.cos(angle), 9 + 11 * Math.sin(angle)];
      const icon = L.divIcon({ className: "line-end", html: "AB"[i], iconSize: [18, 18], iconAnchor });
      L.marker(end, { icon, interactive: false, keyboard: false }).addTo(this.lineMarks);
    });
    this.drawProfile();
  }

  drawProfile() {
    const { view, line } = this;
    const svg = byId("profile");
    const samples = sampleLine(view, line);
    const hasSea = samples.some((sample) => sample.isSea);
    svg.toggleAttribute("hidden", !hasSea);
    // A window may have no width for a moment. Its next change of size draws the profile.
    if (hasSea && svg.clientWidth < 2 * CHART_MARGINS.left) return;
    byId("profile-key").replaceChildren();
    this.chart = hasSea ? new Chart(svg, view, samples) : null;
    this.chart?.drawKey(byId("profile-key"));
    let caption = "The line crosses no mapped sea floor. Draw another.";
    if (hasSea) {
      const [a, b] = line.map((place) => view.position(place)[0]);
      caption = `A is at ${a}, and B at ${b}.`;
    }
    byId("profile-caption").textContent = caption;
  }
}

if (window.DecompressionStream) {
  byId("map-fault").remove();
  new Viewer().showView(0);
}
