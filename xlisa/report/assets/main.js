// Building the page, and keeping it in step with the slider, the chosen place and the chosen episode.
let player = null;

function showStep(step) {
  state.step = byId("step").value = step;
  byId("when").textContent = byId("step").ariaValueText = data.times[step];
  byId("why").textContent = explain(state.place, step);
  moveRules(step);
  redraw();
}

function showPlace(place) {
  state.place = byId("places").value = place;
  byId("name").textContent = `Place: ${placeName(place)}`;
  const scores = VIEWS.map(([name, title, colour]) => [
    title,
    colour,
    historyOf(`${name}Z`, place).map(score),
  ]);
  const strips = VIEWS.flatMap(([name, title]) => [
    element("p", {}, title),
    strip(name, historyOf(name, place)),
  ]);
  byId("history").replaceChildren(
    chart(data.captions.value, [["value", "#1c1c1c", historyOf("value", place)]]),
    chart("z-scores", scores, [0]),
    element(
      "figure",
      { className: "strips" },
      element("figcaption", {}, "Classes, first step to last"),
      ...strips,
    ),
  );
  byId("numbers").replaceChildren(...numberRows(place));
  showStep(state.step);
}

function showEpisode(row) {
  state.episode = row;
  byId("episodes")
    .querySelectorAll("button")
    .forEach((button, at) => (button.ariaPressed = at === row));
  if (row === null) return redraw();
  play(false);
  zoomBy(0);
  showStep(data.episodes[row].step);
  document.querySelector("[data-map=hot]").scrollIntoView({ block: "nearest" });
}

// A record plays in ten seconds or so, and stops at its end.
function play(isOn) {
  clearInterval(player);
  player = null;
  byId("play").textContent = isOn ? "Pause" : "Play";
  byId("why").ariaLive = isOn ? "off" : "polite";
  if (!isOn) return;
  if (state.step === stepCount - 1) showStep(0);
  player = setInterval(
    () => {
      showStep(state.step + 1);
      if (state.step === stepCount - 1) play(false);
    },
    within(10000 / stepCount, 80, 600),
  );
}

function keysOf(name) {
  if (name === "pattern") return [sizeTable(name, definition)];
  if (name === "trend")
    return [...(arrays.trend.some((code) => code ** 2 === 1) ? [rampKey(name)] : []), sizeTable(name)];
  if (name === "cluster") return [];
  if (data.ranges[name]) return [rampKey(name)];
  return [legend(data.legends[name].filter(([code]) => code >= 0 || arrays[name].includes(code)))];
}

function buildMaps() {
  document.body.classList.toggle("strip-like", ASPECT > 3.5);
  for (const figure of document.querySelectorAll("[data-map]")) {
    const name = figure.dataset.map;
    if (data.captions[name]) figure.firstChild.textContent = data.captions[name];
    if (arrays[name]) figure.append(makeMap(figure.firstChild.textContent, name), ...keysOf(name));
    else if (data.leftOut[name]) figure.append(absent(name));
    else figure.remove();
  }
  if (ASPECT === data.aspect) return;
  const stretch = number(Math.max(ASPECT / data.aspect, data.aspect / ASPECT), 2);
  byId("notes").append(
    element("li", {}, `The maps are stretched ${stretch} times across their narrow side.`),
  );
}

function buildCharts() {
  const linesOf = (name, values) =>
    data.legends[name]
      .filter(([code]) => code > 0)
      .map(([, label, colour]) => [label, colour, values[label]]);
  const counts = Object.entries(data.counts).map(([name, values]) => [name, linesOf(name, values)]);
  const all = [0, ...counts.flatMap(([, lines]) => lines.flatMap((line) => line[2]))];
  const shares = linesOf("hot", data.shares);
  if (stepCount > 1 && shares.some((line) => line[2].some(Boolean))) {
    byId("shares").append(chart(data.captions.shares, shares, [0]));
  }
  byId("course").append(
    ...counts.map(([name, lines]) => chart(`Places in each class: ${name}`, lines, all)),
    chart("Moran's I of the whole map", [["I", "#1c1c1c", data.overall]], [0]),
  );
}

function buildTables() {
  if (data.leftOut.episode) byId("episodes").append(absent("episode"));
  if (data.episodes.length) byId("episodes").append(episodeTable());
  if (data.clusters) byId("sequences").append(clusterTable());
  if (arrays.pattern) byId("definitions").append(definitionList());
  byId("definitions").hidden = !arrays.pattern;
  byId("downloads").append(...downloadList());
}

function buildControls() {
  byId("step").max = stepCount - 1;
  byId("timebar").hidden = stepCount < 2;
  byId("step").oninput = (event) => (play(false), showStep(Number(event.target.value)));
  byId("play").onclick = () => play(player === null);
  byId("closer").onclick = () => zoomBy(2);
  byId("further").onclick = () => zoomBy(0.5);
  byId("whole").onclick = () => (zoomBy(0), showEpisode(null));
  for (const button of document.querySelectorAll("[data-episode]")) {
    button.onclick = () => showEpisode(Number(button.dataset.episode));
  }
  if (!data.names.places || placeCount > 5000) return;
  byId("places").append(...data.names.places.map((name, place) => new Option(name, place)));
  byId("places").onchange = (event) => (showPlace(Number(event.target.value)), bringIntoView(state.place));
  byId("chooser").hidden = false;
}

// The page opens at the peak of the largest episode, on the place that stands out most then.
function openAtPeak() {
  state.step = data.episodes[0]?.step ?? stepCount - 1;
  // A map in one colour says little, so the step at which half of it is reached stands in.
  const shares = data.shares[data.episodes[0]?.kind];
  if (shares?.[state.step] > 95) state.step = shares.findIndex((share) => share >= 50);
  const scores = arrays.hotZ.subarray(state.step * placeCount, (state.step + 1) * placeCount);
  const size = (place) => (scores[place] === -32768 ? -1 : Math.abs(scores[place]));
  showPlace(scores.reduce((best, _, place) => (size(place) > size(best) ? place : best), 0));
  drawStale(true);
}

unpack().then(() => {
  findCentres();
  buildMaps();
  buildCharts();
  buildTables();
  buildControls();
  openAtPeak();
  document.body.dataset.ready = "true";
});
