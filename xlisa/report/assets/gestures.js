// The mouse, the fingers and the keys on a map.
const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };
const ZOOM_KEYS = { "+": 2, "=": 2, "-": 0.5, 0: 0 };
const CLICK_PIXELS = 5;

function inFrame(canvas, { clientX, clientY }) {
  const box = canvas.getBoundingClientRect();
  return [(clientX - box.left) / box.width, (clientY - box.top) / box.height];
}

const apart = (a, b) => Math.hypot(a.clientX - b.clientX, a.clientY - b.clientY);
const between = (a, b = a) => ({
  clientX: (a.clientX + b.clientX) / 2,
  clientY: (a.clientY + b.clientY) / 2,
});

function showTip(name, place, { clientX, clientY }) {
  const tip = byId("tip");
  tip.hidden = place < 0;
  if (tip.hidden) return;
  tip.textContent = `${placeName(place)}\n${reading(name, place)}`;
  tip.style.left = 0;
  tip.style.left = `${within(clientX + 14, 0, document.documentElement.clientWidth - tip.offsetWidth - 4)}px`;
  tip.style.top = `${Math.max(clientY - tip.offsetHeight - 10, 0)}px`;
}

// One pointer drags, and two also pinch.
function listenToPointers(canvas, name) {
  const pointers = new Map(),
    placeOf = (event) => placeAt(toPicture(inFrame(canvas, event)));
  let pressed = null;
  canvas.addEventListener("pointerdown", (event) => {
    pressed = pointers.size ? null : event;
    pointers.set(event.pointerId, event);
    canvas.setPointerCapture(event.pointerId);
  });
  canvas.addEventListener("pointermove", (event) => {
    if (!pointers.has(event.pointerId)) return showTip(name, placeOf(event), event);
    if (pressed && apart(pressed, event) < CLICK_PIXELS) return;
    const before = [...pointers.values()],
      after = [...pointers.set(event.pointerId, event).values()];
    const factor = before.length > 1 ? apart(...after) / apart(...before) || 1 : 1;
    const [from, to] = [before, after].map((each) => inFrame(canvas, between(...each)));
    [pressed, byId("tip").hidden] = [null, true];
    setView(view.zoom * factor, toPicture(from), to);
  });
  canvas.addEventListener("pointerup", (event) => {
    pointers.delete(event.pointerId);
    if (!pressed || placeOf(event) < 0) return;
    showPlace(placeOf(event));
    showTip(name, placeOf(event), event);
  });
  canvas.addEventListener("pointercancel", (event) => pointers.delete(event.pointerId));
  // A finger leaves as it is lifted, and its label stays until the page scrolls.
  canvas.addEventListener("pointerleave", (event) => (byId("tip").hidden ||= event.pointerType !== "touch"));
}

function listenTo(canvas, name) {
  listenToPointers(canvas, name);
  canvas.addEventListener("dblclick", (event) => zoomBy(2, inFrame(canvas, event)));
  // The wheel alone scrolls the page, as a reader expects.
  canvas.addEventListener(
    "wheel",
    (event) => {
      if (!event.ctrlKey && !event.metaKey) return;
      event.preventDefault();
      zoomBy(Math.exp(-within(event.deltaY, -40, 40) / 100), inFrame(canvas, event));
    },
    { passive: false },
  );
  canvas.addEventListener("keydown", (event) => {
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    if (event.key in ARROWS) showPlace(placeTowards(state.place, ARROWS[event.key]));
    else if (event.key in ZOOM_KEYS) zoomBy(ZOOM_KEYS[event.key]);
    else return;
    event.preventDefault();
    bringIntoView(state.place);
  });
}

addEventListener("scroll", () => (byId("tip").hidden = true));
