// Draws the streets on one canvas, and finds what is under the pointer. `map` and `data` come from the page.

const toPoint = (x, y) => map.project([y / data.units, x / data.units], 0);
const lines = data.lines.map((steps) => {
  const points = [];
  for (let i = 0, x = 0, y = 0; i < steps.length; i += 2) points.push(toPoint((x += steps[i]), (y += steps[i + 1])));
  return { points, box: L.bounds(points) };
});
const lineOf = (number) => lines[Math.abs(number) - 1];
const pointsOf = (number) => (number > 0 ? lineOf(number).points : [...lineOf(number).points].reverse());
const junctionPoints = data.junctions.map(([x, y]) => toPoint(x, y));
const zonePoints = data.zones.map(([x, y]) => toPoint(x, y));
const shown = { view: views[0], changes: true, junctions: true, zones: false };

const canvas = L.DomUtil.create("canvas", "geoplan-streets leaflet-zoom-hide", map.getPane("overlayPane"));
const pen = canvas.getContext("2d");
let scale, corner, visible;
const onScreen = (point) => L.point(point.x * scale - corner.x, point.y * scale - corner.y);
const isVisible = (number) => visible.intersects(lineOf(number).box);
function showsJunction([, , , control]) {
  if (shown.view.signalColour) return control === "signal";
  return shown.junctions && map.getZoom() >= (control === "signal" ? (data.hasFlows ? 15 : 11) : 16);
}

// Adds a line to the current path, moved sideways to the right of travel.
function trace(number, offset = 0) {
  const points = pointsOf(number).map(onScreen);
  points.forEach((point, i) => {
    const before = points[Math.max(i - 1, 0)], after = points[Math.min(i + 1, points.length - 1)];
    const shift = offset / (before.distanceTo(after) || 1);
    pen[i ? "lineTo" : "moveTo"](point.x - (after.y - before.y) * shift, point.y + (after.x - before.x) * shift);
  });
}

function stroke(numbers, colour, width, offset = 0) {
  pen.beginPath();
  for (const number of numbers) trace(number, offset);
  Object.assign(pen, { strokeStyle: colour, lineWidth: width });
  pen.stroke();
}

function chevrons(number, colour, size, spacing, offset = 0) {
  const points = pointsOf(number).map(onScreen);
  const steps = points.slice(1).map((point, i) => point.distanceTo(points[i]));
  const length = steps.reduce((sum, step) => sum + step, 0), gap = length / Math.max(Math.round(length / spacing), 1);
  let ahead = gap / 2;
  pen.beginPath();
  steps.forEach((step, i) => {
    const { x, y } = points[i + 1].subtract(points[i]).divideBy(step || 1);
    for (; gap > 0 && ahead < step; ahead += gap) {
      const tip = points[i].add([x * (ahead + size / 2) - y * offset, y * (ahead + size / 2) + x * offset]);
      pen.moveTo(tip.x - size * (x + y), tip.y - size * (y - x));
      pen.lineTo(tip.x, tip.y);
      pen.lineTo(tip.x - size * (x - y), tip.y - size * (y + x));
    }
    ahead -= step;
  });
  Object.assign(pen, { strokeStyle: colour, lineWidth: size / 2 });
  pen.stroke();
}

function dot(point, radius, fill) {
  const { x, y } = onScreen(point);
  pen.beginPath();
  pen.arc(x, y, radius, 0, 2 * Math.PI);
  Object.assign(pen, { fillStyle: fill, strokeStyle: "#fff", lineWidth: 1.2 });
  pen.fill();
  pen.stroke();
}

function draw() {
  const size = map.getSize(), ratio = window.devicePixelRatio || 1, zoom = map.getZoom();
  [scale, corner] = [2 ** zoom, map.getPixelBounds().min];
  visible = L.bounds(corner.subtract([30, 30]).divideBy(scale), corner.add(size).add([30, 30]).divideBy(scale));
  Object.assign(canvas, { width: size.x * ratio, height: size.y * ratio });
  Object.assign(canvas.style, { width: `${size.x}px`, height: `${size.y}px` });
  L.DomUtil.setPosition(canvas, map.containerPointToLayerPoint([0, 0]));
  pen.scale(ratio, ratio);
  pen.lineJoin = pen.lineCap = "round";

  const growth = Math.min(Math.max(2 ** ((zoom - 15) / 2), 0.4), 2.2);
  const rows = [...links.line.keys()].filter((i) => isVisible(links.line[i]) && (links.rank[i] >= 0 || shown.zones));
  const numbers = (test) => rows.filter(test).map((i) => links.line[i]);
  stroke(numbers((i) => links.rank[i] < 0), "#b9d8c2", 1);
  stroke(numbers((i) => links.rank[i] >= 0 && links.rank[i] < 6), "#d8d8d3", 1.6 * growth);
  stroke([...numbers((i) => links.rank[i] >= 6), ...data.inside.filter(isVisible)], "#bdbdb7", 2.4 * growth);
  stroke([...data.selection, ...(shown.changes ? data.changes.map(([number]) => number) : [])], "#ffe45e", 22 * Math.min(growth, 1.3));

  // Bands of one colour and width are drawn together, the widest last.
  const bands = new Map();
  for (const i of rows.filter((i) => links.rank[i] >= 0)) {
    const [share, colour] = shown.view.band(i);
    const width = Math.round(4 * growth * BAND_PIXELS * Math.min(share, 1.6)) / 4, key = `${width} ${colour}`;
    if (width > 0) (bands.get(key) ?? bands.set(key, { width, colour, numbers: [] }).get(key)).numbers.push(links.line[i]);
  }
  for (const { width, colour, numbers } of [...bands.values()].sort((a, b) => a.width - b.width)) {
    stroke(numbers, colour, width, data.side * (width / 2 + 0.3));
  }
  if (zoom >= 17) for (const number of numbers((i) => links.rank[i] >= 0 && links.lanes[i] > 0)) chevrons(number, "#44444488", 3, 160, data.side * 4);
  for (const [number, , state] of shown.changes ? data.changes : []) {
    const senses = { forward: [1], backward: [-1], "": [] }[state] ?? [1, -1];
    for (const sense of senses) {
      const offset = senses.length > 1 ? data.side * 6 : 0;
      chevrons(sense * number, "#fff", 6.5, 30, offset);
      chevrons(sense * number, "#111", 4.5, 30, offset);
    }
  }
  data.junctions.forEach((junction, i) => {
    if (showsJunction(junction) && visible.contains(junctionPoints[i])) {
      const colour = shown.view.signalColour?.(junction), radius = colour ? 6 : junction[3] === "signal" ? 3.6 : 2.4;
      dot(junctionPoints[i], radius * Math.max(growth, 0.8), colour ?? CONTROLS[junction[3]].colour);
    }
  });
  if (shown.zones) data.zones.forEach((zone, i) => dot(zonePoints[i], 7, zoneColour(zone)));
  if (slider) slider.hidden = !shown.view.at;
  drawLegend(legend, shown, BAND_PIXELS * growth, data.junctions.filter(showsJunction));
}

function nearest(items, distanceOf, reach) {
  let found = -1;
  items.forEach((item, i) => {
    const distance = distanceOf(item, i) * scale;
    if (distance < reach) [found, reach] = [i, distance];
  });
  return found;
}

// The distance to a line, a little less from the side on which its traffic runs.
function distanceToLine(point, number) {
  const { box } = lineOf(number), margin = 14 / scale;
  if (point.x < box.min.x - margin || point.x > box.max.x + margin || point.y < box.min.y - margin || point.y > box.max.y + margin) return Infinity;
  return Math.min(...pointsOf(number).slice(1).map((end, i, ends) => {
    const start = i ? ends[i - 1] : pointsOf(number)[0];
    const side = Math.sign((end.x - start.x) * (point.y - start.y) - (end.y - start.y) * (point.x - start.x));
    return L.LineUtil.pointToSegmentDistance(point, start, end) - (side * data.side * 0.5) / scale;
  }));
}

const junctionAt = (point) => nearest(data.junctions, (one, i) => (showsJunction(one) ? point.distanceTo(junctionPoints[i]) : Infinity), 10);

function describe(point) {
  const zone = shown.zones ? nearest(zonePoints, (other) => point.distanceTo(other), 9) : -1;
  if (zone >= 0) return describeZone(data.zones[zone]);
  if (junctionAt(point) >= 0) return describeJunction(data.junctions[junctionAt(point)]);
  const link = nearest(links.line, (number, i) => (links.rank[i] >= 0 || shown.zones ? distanceToLine(point, number) : Infinity), 10);
  const change = nearest(data.changes, ([number]) => distanceToLine(point, number), 10);
  return link < 0 ? null : describeLink(link, data.changes[change], shown.view);
}

const tooltip = L.tooltip({ direction: "top", offset: [0, -6] });
map.on("mousemove click", (event) => {
  const point = map.project(event.latlng, 0), junction = junctionAt(point);
  const content = event.type === "click" && junction >= 0 ? null : describe(point);
  if (content) tooltip.setLatLng(event.latlng).setContent(content).addTo(map);
  else tooltip.remove();
  if (event.type === "click" && junction >= 0) {
    const content = junctionPanel(data.junctions[junction], junctionPoints[junction], (i) => pointsOf(links.line[i]));
    const size = map.getSize(), limits = { maxWidth: Math.min(440, size.x - 70), maxHeight: size.y - 130 };
    L.popup({ ...limits, minWidth: limits.maxWidth }).setLatLng(map.unproject(junctionPoints[junction], 0)).setContent(content).openOn(map);
  }
});

// Leaflet's own control switches layers, so each choice is an empty layer that asks for a new drawing.
const choice = (change) => L.layerGroup().on("add remove", (event) => {
  change(event.type === "add");
  if (scale) draw();
});
const bases = Object.fromEntries(views.map((view) => [view.name, choice((isOn) => isOn && (shown.view = view))]));
const overlays = {};
for (const [key, name] of [["changes", "Changed streets"], ["junctions", "Junctions"], ["zones", "Zones"]]) {
  if (data[key].length) overlays[name] = choice((isOn) => (shown[key] = isOn));
  if (data[key].length && shown[key]) overlays[name].addTo(map);
}
if (data.isOnEarth) {
  overlays["Basemap (online)"] = L.tileLayer("https://tile.openstreetmap.org/{z}/{x}/{y}.png", {
    maxNativeZoom: 19, maxZoom: 21, opacity: 0.5, attribution: "Basemap © OpenStreetMap contributors",
  });
}
bases[views[0].name].addTo(map);
L.control.layers(bases, overlays, { collapsed: map.getSize().x < 700 }).addTo(map);
const legend = L.DomUtil.create("div", "geoplan-legend");
Object.assign(L.control({ position: "bottomright" }), { onAdd: () => legend }).addTo(map);
const slider = data.slices && timeSlider(map, views[0], draw);
map.attributionControl.setPrefix("Leaflet").addAttribution(element("span", data.credit).innerHTML);
if (data.isSynthetic && data.hasFlows) map.attributionControl.addAttribution("<b>Synthetic demand</b>");

const streets = links.line.filter((_, i) => links.rank[i] >= 0);
const focus = data.changes.length ? data.changes.map(([number]) => number) : streets.length ? streets : links.line;
const box = L.bounds(focus.flatMap((number) => [lineOf(number).box.min, lineOf(number).box.max]));
map.on("moveend resize", draw);
map.fitBounds([map.unproject(box.min, 0), map.unproject(box.max, 0)], { padding: [30, 30], maxZoom: data.changes.length ? 16 : 18, animate: false });
window.geoplanMap = map;
