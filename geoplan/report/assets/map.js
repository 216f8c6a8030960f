// Puts the map together: its tools, one pane or two side by side, and its legend.

const shown = { view: data.views[0], changes: true, junctions: true, zones: false, basemap: false, found: [], isSplit: false };
const status = withAttributes(box("geoplan-status"), { role: "status" }), say = (text) => (status.textContent = text);
const tools = box("geoplan-tools"), legend = box("geoplan-legend"), paneBox = box("geoplan-panes");
const frame = box("geoplan-frame", tools, status, paneBox, legend);
map.getContainer().replaceWith(frame);
paneBox.append(map.getContainer());

// Side by side, a view with no before and after of its own gives way to the first that has.
const firstPair = data.views.find((view) => view.pair.length)?.pair;
const sideOf = (view, side) => ({ ...viewNamed((view.pair.length ? view.pair : firstPair)[side]), scenario: view.scenario });
const sideShown = (side) => ({ ...shown, view: shown.isSplit ? sideOf(shown.view, side) : shown.view });
const panes = [new Pane(map, () => sideShown(1), say)];
const draw = () => panes.forEach((pane) => pane.sight && pane.draw());
const slider = data.slices && timeSlider(draw);
map.on("drawn", () => {
  const after = sideShown(1);
  legend.replaceChildren(...legendOf(panes[0].sight, after, shown.isSplit ? after.view.name.replace(" after", " before and after") : undefined));
  if (slider) slider.hidden = after.view.colour_by !== "queued";
});

function fit(bounds, margin = 50, sides = 0) {
  const close = Math.log2(metresAtZoom0(bounds.getCenter()) / 0.9), pad = Math.min(margin, map.getSize().x / 10, map.getSize().y / 10);
  map.fitBounds(toLatLngBounds(bounds), { padding: [pad + Math.min(sides, map.getSize().x / 4), pad], maxZoom: close, animate: false });
}

// The open list of layers would hide changes. Both sides leave room for it, so the middle stays when the map is split.
const showWhole = (view) => fit(focusOf(view), 20, layerControl.options.collapsed ? 0 : layerControl.getContainer().offsetWidth);

// Changes the panes' sizes, and keeps in sight all the streets that were.
function rearrange(change) {
  const all = padded(streetBounds, 50), seen = map.getBounds();
  const within = (point) => L.point(Math.min(Math.max(point.x, all.min.x), all.max.x), Math.min(Math.max(point.y, all.min.y), all.max.y));
  const corners = [seen.getNorthWest(), seen.getSouthEast()].map((corner) => within(map.project(corner, 0)));
  const bounds = all.intersects(panes[0].sight.bounds) ? toLatLngBounds(L.bounds(corners)) : seen;
  change();
  for (const { leaflet } of panes) leaflet.invalidateSize({ animate: false });
  const { zoomSnap } = map.options;
  map.options.zoomSnap = 0;
  map.fitBounds(bounds, { animate: false });
  map.options.zoomSnap = zoomSnap;
  draw();
}

function addBeforePane() {
  paneBox.prepend(element("div"));
  const other = L.map(paneBox.firstChild, { ...map.options, zoomControl: false, scrollWheelZoom: false });
  panes.push(new Pane(other, () => sideShown(0), say));
  ["After", "Before"].forEach((text, i) => (panes[i].title.textContent = text));
  let isFollowing = false;
  for (const [leader, follower] of [[map, other], [other, map]]) {
    leader.on("moveend", () => {
      if (isFollowing || !shown.isSplit) return;
      isFollowing = true;
      follower.setView(leader.getCenter(), leader.getZoom(), { animate: false, reset: true });
      isFollowing = false;
    });
  }
  panes[1].isReady = true;
  other.setView(map.getCenter(), map.getZoom());
}

function splitButton() {
  const button = withAttributes(element("button", "Before and after"), { "aria-pressed": false });
  button.onclick = () => {
    const centre = map.getCenter(), zoom = map.getZoom();
    if (panes.length < 2) addBeforePane();
    button.setAttribute("aria-pressed", (shown.isSplit = !shown.isSplit));
    panes[1].container.hidden = !shown.isSplit;
    showLayerControl();
    for (const { title, leaflet } of panes) {
      title.hidden = !shown.isSplit;
      leaflet.invalidateSize({ pan: false });
    }
    map.setView(centre, zoom, { animate: false, reset: true });
    setBasemap(shown.basemap);
  };
  return button;
}

function setBasemap(isOn) {
  shown.basemap = isOn && !basemapRefusal;
  const giveUp = (text) => setTimeout(() => {
    overlays["Basemap (online)"].remove();
    say(text);
  });
  if (isOn) (basemapRefusal ? giveUp : say)(basemapRefusal);
  for (const pane of panes) {
    pane.tiles ??= basemapLayer(giveUp);
    if (shown.basemap) pane.tiles.addTo(pane.leaflet);
    else pane.tiles.remove();
  }
}

// Each scenario has its own part of the town.
function choose(view) {
  const isElsewhere = view.scenario !== shown.view.scenario;
  shown.view = view;
  if (isElsewhere) showWhole(view);
}

// Leaflet's own control switches layers, so each choice is an empty layer that asks for a new drawing.
const choice = (change) => L.layerGroup().on("add remove", ({ type }) => change(type === "add") !== false && draw());
const nameInControl = (name) => element("span", name).innerHTML;
const bases = Object.fromEntries(data.views.filter((view) => view.is_listed).map((view) => [nameInControl(view.name), choice((isOn) => isOn && choose(view))]));
const overlays = {};
for (const [key, name, items] of [["changes", data.changeKey ? "Changed streets" : "Numbers", data.changes], ["junctions", "Junctions", junctionPoints], ["zones", "Zones", data.zones]]) {
  if (items.length) overlays[name] = choice((isOn) => void (shown[key] = isOn));
  if (items.length && shown[key]) overlays[name].addTo(map);
}
if (data.isOnEarth) overlays["Basemap (online)"] = choice(setBasemap);
Object.values(bases)[0].addTo(map);

function switchTo(name) {
  if (name === shown.view.name) return;
  bases[nameInControl(shown.view.name)].remove();
  bases[nameInControl(name)].addTo(map);
}

// It stays open where there is room.
let layerControl;
function showLayerControl() {
  layerControl?.remove();
  layerControl = L.control.layers(bases, overlays, { collapsed: shown.isSplit || paneBox.clientWidth < 700 || Object.keys(bases).length > 12 }).addTo(map);
}
showLayerControl();

if (data.labels.length) {
  tools.append(searchBox((found) => {
    shown.found = found?.labels ?? [];
    say(found ? summaryOf(found, shown.view) : "");
    if (found) fit(found.bounds);
    draw();
  }));
}
tools.append(...[firstPair && splitButton(), slider].filter(Boolean));

// Until the pane is ready, a move of the map draws nothing.
map.invalidateSize({ pan: false });
panes[0].isReady = true;
const streetBounds = boundsOf((streetRows.length ? streetRows : [...links.line.keys()]).map((i) => links.line[i]));
showWhole(shown.view);
window.geoplanMap = map;
