// The report's data, and small helpers. Names enter the page only as text nodes.
const data = JSON.parse(document.getElementById("data").textContent);
const arrays = {};
const byId = (id) => document.getElementById(id);
const TYPES = {
  uint8: Uint8Array,
  int8: Int8Array,
  int16: Int16Array,
  int32: Int32Array,
  float32: Float32Array,
  float64: Float64Array,
};
const stepCount = data.times.length;
const placeCount = data.names.places?.length ?? data.names.rows.length * data.names.columns.length;
const state = { step: stepCount - 1, place: 0, episode: null };

async function unpack() {
  for (const [name, packed] of Object.entries(data.arrays)) {
    const bytes = Uint8Array.from(atob(packed.gzip), (letter) => letter.charCodeAt(0));
    const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"));
    arrays[name] = new TYPES[packed.type](await new Response(stream).arrayBuffer());
  }
}

function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

function painted(tag, className, background, title = "") {
  const made = element(tag, { className, title });
  made.style.background = background;
  return made;
}

const tableRow = (tag, cells) => element("tr", {}, ...cells.map((cell) => element(tag, {}, cell)));
const historyOf = (name, place) => data.times.map((_, step) => arrays[name][step * placeCount + place]);
const binOf = (name, place, step) => (arrays[name].length > placeCount ? step * placeCount : 0) + place;
const score = (hundredths) => (hundredths === -32768 ? NaN : hundredths / 100);
const entryOf = (name, code) => data.legends[name].find((entry) => entry[0] === code);

function number(value, digits = 4) {
  if (!Number.isFinite(value)) return "none";
  const notation = value && Math.abs(Math.log10(Math.abs(value)) - 5) > 11 ? "scientific" : "standard";
  return value.toLocaleString("en", { maximumSignificantDigits: digits, notation });
}

// The leading digits that the values from low to high have in common, and that so tell none apart.
function sharedDigits(low, high) {
  const digits = Math.floor(Math.log10(Math.max(Math.abs(low), Math.abs(high)) / (high - low)));
  return Number.isFinite(digits) ? Math.min(Math.max(digits, 0), 10) : 0;
}

function scoreText(hundredths) {
  if (hundredths === -32768) return "none";
  return (Math.abs(hundredths) === 32767 ? "beyond " : "") + (hundredths / 100).toFixed(2);
}

function degreesText(place) {
  const [lon, lat] = [arrays.lon?.[place], arrays.lat?.[place]];
  if (!Number.isFinite(lon + lat)) return "";
  const side = (angle, letters) => `${+Math.abs(angle).toFixed(data.digits)}°${letters[+(angle < 0)]}`;
  return `${side(lat, "NS")}, ${side(lon, "EW")}`;
}

// A place's label, or a cell's own coordinates.
function placeLabel(place) {
  if (data.names.places) return data.names.places[place];
  const width = data.names.columns.length;
  return `${data.names.columns[place % width]}, ${data.names.rows[Math.floor(place / width)]}`;
}

function placeName(place) {
  const degrees = data.hasNames ? "" : degreesText(place);
  return data.names.places && degrees ? `${placeLabel(place)} (${degrees})` : degrees || placeLabel(place);
}

const swatch = (colour) => painted("span", "swatch", colour);

function legend(entries) {
  const items = entries.map(([, name, colour]) => element("li", {}, swatch(colour), name));
  return element("ul", { className: "legend" }, ...items);
}

function strip(name, codes) {
  const entries = codes.map((code) => entryOf(name, code));
  const made = element("div", {
    className: "strip",
    role: "img",
    ariaLabel: entries.map((entry) => entry[1]).join(", "),
  });
  made.append(
    ...entries.map(([, label, colour], step) => painted("i", "", colour, `${data.times[step]}: ${label}`)),
  );
  return made;
}
