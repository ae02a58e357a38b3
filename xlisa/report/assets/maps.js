// Drawing the maps. Only those on the screen are drawn; the others catch up when they come into view.
const maps = [];
const [UNLIT, COVERED, LIT] = [0, 1, 2];
const OUTLINES = { borders: ["#0007", 0.6], coasts: ["#111", 0.8] };

// How the chosen episode touches each place: at this step, at another, or never.
function lighting(isOverTime) {
  if (state.episode === null) return null;
  const now = arrays.episode.subarray(state.step * placeCount);
  return Uint8Array.from(arrays.ground, (bits, place) => {
    if (!((bits >> state.episode) & 1)) return UNLIT;
    return !isOverTime || now[place] === state.episode + 1 ? LIT : COVERED;
  });
}

// The place under each pixel of a canvas.
function placesUnder(width, height) {
  const lines = (count, start, size) =>
    Int32Array.from({ length: count }, (_, at) => pixelAt(start + (at + 0.5) / count / view.zoom, size));
  const columns = lines(width, view.left, pictureWidth),
    places = new Int32Array(width * height);
  lines(height, view.top, pictureHeight).forEach((row, y) => {
    for (let x = 0; x < width; x++) places[y * width + x] = arrays.picture[row * pictureWidth + columns[x]];
  });
  return places;
}

function placeColours({ name, paint }, light) {
  const first = binOf(name, 0, state.step),
    colours = new Uint32Array(placeCount);
  for (let place = 0; place < placeCount; place++) {
    const colour = paint(first + place),
      level = light ? light[place] : LIT;
    colours[place] = level === LIT ? colour : level === COVERED ? paler(colour) : paler(paler(colour));
  }
  return colours;
}

function drawPlaces(map, context, width, height) {
  const light = lighting(arrays[map.name].length > placeCount),
    colours = placeColours(map, light);
  const image = new ImageData(width, height),
    pixels = new Uint32Array(image.data.buffer);
  const places = placesUnder(width, height);
  const hasEdges = data.names.places && width * height * view.zoom ** 2 > 250 * placeCount;
  const isLit = (place) => light[place] === LIT;
  for (let at = 0; at < places.length; at++) {
    const place = places[at];
    const east = (at + 1) % width ? places[at + 1] : place;
    const south = at + width < places.length ? places[at + width] : place;
    pixels[at] = place < 0 ? WHITE : colours[place];
    if (east === place && south === place) continue;
    if (light && (isLit(east) !== isLit(place) || isLit(south) !== isLit(place))) pixels[at] = BLACK;
    else if (hasEdges) pixels[at] = EDGE;
  }
  context.putImageData(image, 0, 0);
}

// Lines come as pairs of whole numbers up to 32767, with a negative pair after each line.
function drawLines(context, points, width, height) {
  context.beginPath();
  for (let at = 0; at < points.length; at += 2) {
    if (points[at] < 0) continue;
    const [x, y] = toFrame([points[at] / 32767, points[at + 1] / 32767]);
    context[points[at - 2] >= 0 ? "lineTo" : "moveTo"](x * width, y * height);
  }
  context.stroke();
}

function drawMap(map) {
  const { canvas } = map,
    context = canvas.getContext("2d"),
    scale = Math.min(devicePixelRatio, 2);
  const width = (canvas.width = Math.max(Math.round(canvas.clientWidth * scale), 1));
  const height = (canvas.height = Math.max(Math.round(width / ASPECT), 1));
  drawPlaces(map, context, width, height);
  for (const [kind, [strokeStyle, thickness]] of Object.entries(OUTLINES)) {
    Object.assign(context, { strokeStyle, lineWidth: thickness * scale, lineJoin: "round" });
    if (arrays[kind]) drawLines(context, arrays[kind], width, height);
  }
  const [x, y] = toFrame(centreOf(state.place));
  for (const [strokeStyle, thickness] of [
    ["#fff", 4],
    ["#000", 2],
  ]) {
    Object.assign(context, { strokeStyle, lineWidth: thickness * scale }).beginPath();
    context.arc(x * width, y * height, 6 * scale, 0, 2 * Math.PI);
    context.stroke();
  }
  map.isStale = false;
}

function drawStale(all = false) {
  for (const map of maps.filter((each) => each.isStale)) {
    const { top, bottom } = map.canvas.getBoundingClientRect();
    if (all || (bottom > -100 && top < innerHeight + 100)) drawMap(map);
  }
}

function redraw() {
  for (const map of maps) map.isStale = true;
  requestAnimationFrame(() => drawStale());
}

function makeMap(caption, name) {
  const canvas = element("canvas", { tabIndex: 0, role: "application" });
  canvas.ariaLabel = `Map: ${caption}. Arrow keys choose a place, and plus and minus zoom.`;
  Object.assign(canvas.style, { aspectRatio: ASPECT, maxWidth: `${440 * ASPECT}px` });
  maps.push({ name, canvas, paint: painter(name), isStale: true });
  listenTo(canvas, name);
  return canvas;
}

addEventListener("scroll", () => drawStale());
addEventListener("resize", redraw);
addEventListener("beforeprint", () => drawStale(true));
