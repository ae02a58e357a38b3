// Building the page, and keeping it in step with the slider and the chosen place.
const VIEWS = [["relative", "Relative Moran", "#777777"], ["anchored", "Anchored Moran", "#0558a0"], ["hot", "Gi*", "#d95f02"]];
const state = { step: stepCount - 1, place: 0 };
const maps = {};
const absent = (part) => element("p", { className: "absent" }, data.leftOut[part]);

function showStep(step) {
  state.step = byId("step").value = step;
  byId("when").textContent = byId("step").ariaValueText = data.times[step];
  for (const name of ["value", "relative", "anchored"]) maps[name]?.draw(step);
  byId("why").textContent = explain(state.place, step);
  moveRules(step);
}

function showPlace(place) {
  state.place = byId("places").value = place;
  const views = VIEWS.filter(([name]) => arrays[name]), values = historyOf("value", place), position = markerPosition(place);
  for (const map of Object.values(maps)) map.mark(position);
  byId("name").textContent = `Place: ${placeName(place)}`;
  byId("why").textContent = explain(place, state.step);
  const strips = views.flatMap(([name, title]) => [element("p", {}, title), strip(name, historyOf(name, place))]);
  byId("history").replaceChildren(
    chart("Value", [["value", "#1c1c1c", values]]),
    chart("z-scores", views.map(([name, title, colour]) => [title, colour, historyOf(`${name}Z`, place).map(score)]), [0]),
    element("figure", { className: "strips" }, element("figcaption", {}, "Classes, first step to last"), ...strips),
  );
  const digits = arrays.value instanceof Float32Array ? 7 : 12;
  const cells = (bin) => views.flatMap(([name]) => [entryOf(name, arrays[name][bin])[1], scoreText(arrays[`${name}Z`][bin])]);
  byId("numbers").replaceChildren(
    tableRow("th", ["Step", "Value", ...views.flatMap(([, title]) => [title, "z"])]),
    ...data.times.map((time, step) => tableRow("td", [time, number(values[step], digits), ...cells(step * placeCount + place)])),
  );
  moveRules(state.step);
}

function clusterTable() {
  const rows = data.clusters.map(({ size, sequence, patterns }, at) => {
    const label = element("span", {}, painted("span", "swatch", entryOf("cluster", at + 1)[2]), String(at + 1));
    return tableRow("td", [label, size.toLocaleString("en"), strip("relative", sequence), patterns.join("\n")]);
  });
  const head = tableRow("th", ["Cluster", "Places", "Typical sequence", "Commonest patterns"]);
  return element("div", { className: "scroll", tabIndex: 0 }, element("table", {}, head, ...rows));
}

function buildMaps() {
  const captions = { value: data.variable, anchored: `Anchored${data.benchmark ? `: against ${data.benchmark}` : ""}` };
  for (const figure of document.querySelectorAll("[data-map]")) {
    const name = figure.dataset.map;
    if (captions[name]) figure.querySelector("figcaption").textContent = captions[name];
    if (!arrays[name]) {
      figure.append(absent({ pattern: "emerging", cluster: "clusters" }[name] ?? name));
      continue;
    }
    maps[name] = makeMap(figure, name, state, showPlace);
    maps[name].draw(state.step);
    figure.append(name === "value" ? valueKey() : name === "cluster" ? clusterTable() : legend(data.legends[name]));
  }
}

function buildCourse() {
  const significant = data.legends.relative.filter(([code]) => code > 0);
  const lines = (view) => significant.map(([, name, colour]) => [name, colour, data.counts[view][name]]);
  const views = Object.keys(data.counts), all = [0, ...views.flatMap(lines).flatMap((line) => line[2])];
  byId("course").append(
    ...views.map((view) => chart(`Places in each class: ${view}`, lines(view), all)),
    data.overall ? chart("Global Moran's I", [["I", "#1c1c1c", data.overall]], [0]) : absent("overall"),
  );
}

// The page opens on the place with the largest z-score, so that its lower half is not empty.
function strikingPlace() {
  const scores = arrays.relativeZ.subarray(state.step * placeCount);
  return scores.reduce((best, value, place) => (value > scores[best] ? place : best), 0);
}

unpack().then(() => {
  buildMaps();
  buildCourse();
  byId("step").max = stepCount - 1;
  byId("timebar").hidden = stepCount < 2;
  byId("step").addEventListener("input", (event) => showStep(Number(event.target.value)));
  if (data.names.places && placeCount <= 5000) {
    byId("places").append(...data.names.places.map((name, place) => new Option(name, place)));
    byId("places").addEventListener("change", (event) => showPlace(Number(event.target.value)));
    byId("chooser").hidden = false;
  }
  showPlace(strikingPlace());
  showStep(state.step);
  document.body.dataset.ready = "true";
});
