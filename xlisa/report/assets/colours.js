// The colour of each place on each map, and the keys to those colours.
const SEQUENTIAL = ["#fdf5b0", "#9fd98a", "#35a08f", "#2f5f8f", "#32124f"];
const DIVERGING = ["#0b4a8f", "#67a9cf", "#fbf6ea", "#ef8a62", "#a50f15"];
const rampOf = (name) => (name === "value" ? SEQUENTIAL : DIVERGING);
const rgb = (hex) => [1, 3, 5].map((at) => parseInt(hex.slice(at, at + 2), 16));

// A pixel is four bytes, red first, read as one number.
const pixelOf = ([red, green, blue]) => (0xff000000 | (blue << 16) | (green << 8) | red) >>> 0;
const [WHITE, BLACK, EDGE] = [
  [255, 255, 255],
  [0, 0, 0],
  [110, 110, 110],
].map(pixelOf);
const paler = (pixel) => (0xff808080 | ((pixel >>> 1) & 0x7f7f7f)) >>> 0;

function shader(name) {
  const [low, high] = data.ranges[name],
    stops = rampOf(name).map(rgb);
  const shades = Array.from({ length: 256 }, (_, level) => {
    const at = (level / 255) * (stops.length - 1),
      stop = Math.min(Math.floor(at), stops.length - 2);
    return pixelOf(
      stops[stop].map((part, channel) => part + (stops[stop + 1][channel] - part) * (at - stop)),
    );
  });
  const share = (value) => Math.min(Math.max((value - low) / (high - low || 1), 0), 1);
  return (value) => (Number.isNaN(value) ? WHITE : shades[Math.round(255 * share(value))]);
}

// A function from a bin of the map's array to its colour.
function painter(name) {
  const values = arrays[name],
    shade = data.ranges[name] && shader(name);
  if (!data.legends[name]) return (bin) => shade(values[bin]);
  const colours = new Map(data.legends[name].map(([code, , colour]) => [code, pixelOf(rgb(colour))]));
  return (bin) =>
    shade && Math.abs(values[bin]) === 1 ? shade(arrays.slope[bin]) : colours.get(values[bin]);
}

function rampKey(name) {
  const ends = data.ranges[name],
    [low, high] = ends.map((end) => number(end, 3 + sharedDigits(...ends)));
  const ramp = painted("i", "", `linear-gradient(to right, ${rampOf(name)})`);
  return element("div", { className: "ramp" }, `≤ ${low}`, ramp, `≥ ${high}`);
}
