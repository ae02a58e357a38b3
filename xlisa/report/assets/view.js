// The part of the picture that all maps show, and where the places lie in it. Positions are shares of the
// picture, from its north-west corner. Each of its pixels names a place, so grids and polygons are alike.
const [pictureHeight, pictureWidth] = data.picture;
const within = (value, low, high) => Math.min(Math.max(value, low), high);
const MOST_ZOOM = within(Math.max(pictureWidth, pictureHeight) / 8, 4, data.names.places ? 16 : 200);
// A long thin map is widened to a band that can be read.
const ASPECT = within(data.aspect, 1 / 4, 8);
const view = { zoom: 1, left: 0, top: 0 };

const toPicture = ([x, y]) => [view.left + x / view.zoom, view.top + y / view.zoom];
const toFrame = ([x, y]) => [(x - view.left) * view.zoom, (y - view.top) * view.zoom];
const pixelAt = (share, count) => within(Math.floor(share * count), 0, count - 1);
const placeAt = ([x, y]) =>
  arrays.picture[pixelAt(y, pictureHeight) * pictureWidth + pixelAt(x, pictureWidth)];

// Put a point of the picture at a point of the frame.
function setView(zoom, [x, y], [across, down]) {
  view.zoom = within(zoom, 1, MOST_ZOOM);
  view.left = within(x - across / view.zoom, 0, 1 - 1 / view.zoom);
  view.top = within(y - down / view.zoom, 0, 1 - 1 / view.zoom);
  document.body.classList.toggle("zoomed", view.zoom > 1);
  redraw();
}

const zoomBy = (factor, at = [0.5, 0.5]) => setView(view.zoom * factor, toPicture(at), at);

// The middle of each place's pixels, for places that come with no centre.
function findCentres() {
  if (arrays.across) return;
  const [across, down, pixels] = [0, 0, 0].map(() => new Float64Array(placeCount));
  arrays.picture.forEach((place, pixel) => {
    if (place < 0) return;
    across[place] += ((pixel % pictureWidth) + 0.5) / pictureWidth;
    down[place] += (Math.floor(pixel / pictureWidth) + 0.5) / pictureHeight;
    pixels[place] += 1;
  });
  [arrays.across, arrays.down] = [across, down].map((sums) => sums.map((sum, place) => sum / pixels[place]));
}

const centreOf = (place) => [arrays.across[place], arrays.down[place]];

function bringIntoView(place) {
  const isOutside = toFrame(centreOf(place)).some((share) => share < 0 || share > 1);
  if (isOutside) setView(view.zoom, centreOf(place), [0.5, 0.5]);
}

// The next cell, or the nearest place in that direction. One that lies off to a side counts as further.
function placeTowards(place, [east, south]) {
  if (!data.names.places) {
    const width = data.names.columns.length,
      row = Math.floor(place / width) + south;
    return within(row, 0, placeCount / width - 1) * width + within((place % width) + east, 0, width - 1);
  }
  let best = place,
    least = Infinity;
  for (let other = 0; other < placeCount; other++) {
    const x = (arrays.across[other] - arrays.across[place]) * data.aspect;
    const y = arrays.down[other] - arrays.down[place];
    const ahead = x * east + y * south,
      aside = Math.abs(x * south - y * east);
    if (ahead > aside / 2 && ahead + 2 * aside < least) [best, least] = [other, ahead + 2 * aside];
  }
  return best;
}
