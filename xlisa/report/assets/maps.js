// Maps. Each pixel of arrays.picture names its place, so grids and polygons are drawn alike.
const RAMP = ["#fdf5b0", "#9fd98a", "#35a08f", "#2f5f8f", "#32124f"];
const [pictureHeight, pictureWidth] = data.picture;
const rgb = (hex) => [1, 3, 5].map((at) => parseInt(hex.slice(at, at + 2), 16));

function valuePainter() {
  const [low, high] = data.range, stops = RAMP.map(rgb);
  const shades = Array.from({ length: 256 }, (_, level) => {
    const at = (level / 255) * (stops.length - 1), stop = Math.min(Math.floor(at), stops.length - 2);
    return stops[stop].map((part, channel) => part + (stops[stop + 1][channel] - part) * (at - stop));
  });
  return (value) => {
    if (Number.isNaN(value)) return [255, 255, 255];
    return shades[Math.round(255 * Math.min(Math.max((value - low) / (high - low || 1), 0), 1))];
  };
}

function classPainter(name) {
  const colours = new Map(data.legends[name].map(([code, , colour]) => [code, rgb(colour)]));
  return (code) => colours.get(code);
}

function valueKey() {
  const [low, high] = data.range.map((end) => number(end, 4 + sharedDigits(...data.range)));
  return element("div", { className: "ramp" }, `≤ ${low}`, painted("i", "", `linear-gradient(to right, ${RAMP})`), `≥ ${high}`);
}

// Where a place's marker goes, as shares of the map: its own pixel that is nearest to its middle.
function markerPosition(place) {
  const own = [];
  arrays.picture.forEach((shown, pixel) => shown === place && own.push([pixel % pictureWidth, Math.floor(pixel / pictureWidth)]));
  if (!own.length) return null;
  const middle = [0, 1].map((axis) => own.reduce((sum, point) => sum + point[axis], 0) / own.length);
  const away = (point) => Math.hypot(point[0] - middle[0], point[1] - middle[1]);
  const [x, y] = own.reduce((best, point) => (away(point) < away(best) ? point : best));
  return [(x + 0.5) / pictureWidth, (y + 0.5) / pictureHeight];
}

function movedPlace(place, key) {
  const [across, down] = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] }[key] ?? [];
  if (across === undefined) return null;
  const within = (value, size) => Math.min(Math.max(value, 0), size - 1);
  if (data.names.places) return within(place + across + down, placeCount);
  const width = data.names.columns.length;
  return within(Math.floor(place / width) + down, placeCount / width) * width + within((place % width) + across, width);
}

function makeMap(figure, name, state, choose) {
  const paint = name === "value" ? valuePainter() : classPainter(name);
  const outlined = data.names.places && arrays.picture.length > 150 * placeCount;
  const canvas = element("canvas", { width: pictureWidth, height: pictureHeight, tabIndex: 0, role: "application" });
  canvas.ariaLabel = `Map: ${figure.querySelector("figcaption")?.textContent ?? name}. Arrow keys choose a place.`;
  canvas.className = outlined || pictureWidth > 600 ? "" : "cells";
  const marker = element("div", { className: "marker", hidden: true });
  const frame = element("div", { className: "frame" }, canvas, marker);
  Object.assign(frame.style, { aspectRatio: data.aspect, maxWidth: `${Math.max(520 * data.aspect, 40)}px` });
  canvas.style.position = "absolute";
  figure.append(frame);

  canvas.addEventListener("click", (event) => {
    const box = canvas.getBoundingClientRect();
    const at = (offset, size, pixels) => Math.min(Math.max(Math.floor((offset / size) * pixels), 0), pixels - 1);
    const row = at(event.clientY - box.top, box.height, pictureHeight);
    const place = arrays.picture[row * pictureWidth + at(event.clientX - box.left, box.width, pictureWidth)];
    if (place >= 0) choose(place);
  });
  canvas.addEventListener("keydown", (event) => {
    const place = movedPlace(state.place, event.key);
    if (place === null) return;
    event.preventDefault();
    choose(place);
  });

  return {
    draw(step) {
      const { picture } = arrays, image = new ImageData(pictureWidth, pictureHeight);
      const first = arrays[name].length > placeCount ? step * placeCount : 0;
      picture.forEach((place, pixel) => {
        const edge = outlined && [1, pictureWidth].some((next) => (picture[pixel + next] ?? place) !== place);
        if (!edge && place < 0) return;
        image.data.set(edge ? [90, 90, 90] : paint(arrays[name][first + place]), 4 * pixel);
        image.data[4 * pixel + 3] = 255;
      });
      canvas.getContext("2d").putImageData(image, 0, 0);
    },
    mark(position) {
      marker.hidden = !position;
      if (position) Object.assign(marker.style, { left: `${100 * position[0]}%`, top: `${100 * position[1]}%` });
    },
  };
}
