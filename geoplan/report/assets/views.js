// What each layer of the map shows, with its legend and tooltips. The colours suit colour-blind readers.

const links = data.links;
const BAND_PIXELS = 9;
const BLUE = "#2b6cb0", ORANGE = "#d95f02";
const SATURATIONS = [[60, "#8fb8cc", "under 60%"], [80, "#e9b949", "60–80%"], [100, "#d9542b", "80–100%"], [Infinity, "#5b1257", "over 100%"]];
const STATES = {
  two_way: "two-way", forward: "one-way", backward: "one-way", mixed: "partly one-way",
  mostly_forward: "two-way with uneven lanes", mostly_backward: "two-way with uneven lanes",
};
const count = (value) => value.toLocaleString("en");
const signed = (value) => (value > 0 ? "+" : value < 0 ? "−" : "") + count(Math.abs(value));

// A round value near the top of the range, which gets a full band.
function fullBand(values) {
  const sizes = values.filter((value, i) => value && links.rank[i] >= 0).map(Math.abs).sort((a, b) => a - b);
  const top = sizes[Math.floor(0.985 * sizes.length)] || 1, power = 10 ** Math.floor(Math.log10(top));
  return power * [1, 2, 5, 10].find((step) => step * power >= top);
}

function flowView(name, values, full, colourOf = () => BLUE, keys = []) {
  return { name, full, keys, band: (i) => [values[i] / full, colourOf(i)] };
}

const views = [];
if (data.hasFlows) {
  const full = fullBand(links.flow);
  const users = links.selected && fullBand(links.selectedBefore ?? links.selected);
  if (links.selected) views.push(flowView(links.before ? "Its users, after" : "Its users", links.selected, users));
  if (links.selectedBefore) views.push(flowView("Its users, before", links.selectedBefore, users));
  if (links.before) {
    const changes = links.flow.map((flow, i) => flow - links.before[i]);
    const keys = [[ORANGE, "more traffic"], [BLUE, "less traffic"]];
    views.push(flowView("Change in flow", changes.map(Math.abs), fullBand(changes), (i) => (changes[i] > 0 ? ORANGE : BLUE), keys));
    views.push(flowView("Flow before", links.before, full));
  }
  const congestion = (i) => SATURATIONS.find(([limit]) => links.saturation[i] < limit)[1];
  views.push(flowView(links.before ? "Flow after" : "Flow", links.flow, full));
  views.push(flowView("Congestion", links.flow, full, congestion, SATURATIONS.map(([, colour, text]) => [colour, `${text} of capacity`])));
} else {
  views.push({ name: "Lanes", full: 6, unit: "lanes", keys: [], band: (i) => [links.lanes[i] / 6, "#8fb8cc"] });
}

const zoneColour = ([, , , , seconds]) => (Math.abs(seconds) < 0.5 ? "#6b8f71" : seconds > 0 ? ORANGE : BLUE);

function describeZone([, , id, trips, seconds]) {
  const change = data.changes.length ? `, ${signed(seconds)} s each` : "";
  return element("div", element("b", `Zone ${id}`), element("div", `${count(trips)} trips start here${change}`));
}

function describeLink(i, change) {
  const rows = [links.lanes[i] ? `Link ${links.id[i]}, ${links.lanes[i]} lane${links.lanes[i] === 1 ? "" : "s"}` : `Link ${links.id[i]}, closed`];
  if (data.hasFlows) rows.push(`${count(links.flow[i])} ${data.flowUnit} this way, ${links.saturation[i]}% of capacity`);
  if (links.before) rows.push(`Before: ${count(links.before[i])} (${signed(links.flow[i] - links.before[i]) || 0})`);
  if (links.selected) rows.push(`Using the selected links: ${count(links.selected[i])}`);
  if (change) rows.push(`Was ${STATES[change[2]]}, becomes ${STATES[change[3]]}`);
  return element("div", element("b", linkName(i)), ...rows.map((text) => element("div", text)));
}

function drawLegend(legend, shown, pixels, junctions) {
  const key = (colour, text, height = 5, width = 24) => {
    const swatch = element("i");
    Object.assign(swatch.style, { background: colour, height: `${height}px`, width: `${width}px`, margin: `0 ${18 - width / 2}px 0 ${12 - width / 2}px` });
    return element("div", swatch, text);
  };
  const { name, full, keys, unit = data.flowUnit } = shown.view;
  const rows = [1, 0.5].map((share) => key("#777", `${count(full * share)} ${unit}`, pixels * share));
  rows.push(...keys.map(([colour, text]) => key(colour, text)));
  if (shown.changes && data.changes.length) rows.push(key("#ffe45e", "changed street, › new direction", 10));
  if (data.selection.length) rows.push(key("#ffe45e", "selected links", 10));
  for (const control of new Set(junctions.map((junction) => junction[3]))) rows.push(key(CONTROLS[control].colour, CONTROLS[control].name.toLowerCase(), 8, 8));
  if (shown.zones && data.changes.length) rows.push(key(BLUE, "zone's trips are quicker", 10, 10), key(ORANGE, "zone's trips are slower", 10, 10));
  legend.replaceChildren(element("b", name), ...rows);
}
