// The tables on the page.
const VIEWS = [
  ["hot", "Hot spots", "#d95f02"],
  ["relative", "Relative Moran", "#777777"],
  ["anchored", "Anchored Moran", "#0558a0"],
].filter(([name]) => data.legends[name]);
const absent = (name) => element("p", { className: "absent" }, data.leftOut[name]);
const labelled = (colour, ...text) => element("span", {}, swatch(colour), ...text);

function scrolling(head, rows) {
  const table = element("table", {}, tableRow("th", head), ...rows);
  return element("div", { className: "scroll", tabIndex: 0 }, table);
}

function episodeTable() {
  const isNamed = data.episodes.every((episode) => episode.places);
  const titles = {
    ...(stepCount > 1 ? { start: "From", end: "To", size: "Covered", peak: "Peak" } : { size: "Size" }),
    ...(isNamed ? { places: "Places" } : { centre: stepCount > 1 ? "Centre then" : "Centre" }),
  };
  const columns = Object.keys(titles).filter((key) => data.episodes.some((episode) => episode[key]));
  const rows = data.episodes.map((episode, row) => {
    const colour = data.legends.hot.find((entry) => entry[1] === episode.kind)[2];
    const button = element("button", { ariaPressed: false }, swatch(colour), `${row + 1} ${episode.kind}`);
    const made = tableRow("td", [button, ...columns.map((key) => episode[key])]);
    made.addEventListener("click", () => showEpisode(state.episode === row ? null : row));
    return made;
  });
  const noun = stepCount > 1 ? "Episodes" : "Patches",
    all = data.episodeCount.toLocaleString("en");
  const caption = data.episodeCount > rows.length ? `${noun}: the ${rows.length} largest of ${all}` : noun;
  const hint = "Click a row to light it up on the maps. A size is a description, not a test.";
  return element(
    "figure",
    { className: isNamed ? "named" : "" },
    element("figcaption", {}, caption),
    element("p", { className: "hint" }, hint),
    scrolling(["", ...columns.map((key) => titles[key])], rows),
  );
}

// The classes that occur on a map of no one time, with their sizes. It serves as the map's legend.
function sizeTable(name, describe) {
  const present = data.legends[name].filter(([, label]) => data.sizes[name][label]);
  const rows = present.flatMap(([code, label, colour]) => [
    tableRow("td", [labelled(colour, label), ...data.sizes[name][label]]),
    ...(describe ? [element("tr", {}, element("td", { colSpan: 3 }, describe(code)))] : []),
  ]);
  return scrolling(["Class", "Size", "Share"], rows);
}

function definitionList() {
  const patterns = data.legends.pattern.filter(([code]) => code !== -128);
  return element(
    "dl",
    {},
    ...patterns.flatMap(([code, label, colour]) => [
      element("dt", {}, labelled(colour, label)),
      element("dd", {}, definition(code)),
    ]),
  );
}

function clusterTable() {
  const rows = data.clusters.map(({ size, description, sequence, patterns }, at) => {
    const [, label, colour] = entryOf("cluster", at + 1),
      typical = strip("relative", sequence);
    const name = labelled(colour, description ? `${at + 1}: ${description}` : label);
    return tableRow("td", [name, size.toLocaleString("en"), typical, patterns.join("\n")]);
  });
  return scrolling(["Cluster", data.clustered, "Typical sequence", "Commonest patterns"], rows);
}

function numberRows(place) {
  const digits = arrays.value instanceof Float32Array ? 7 : 12;
  const cells = (bin) => [
    number(arrays.value[bin], digits),
    ...VIEWS.flatMap(([name]) => [entryOf(name, arrays[name][bin])[1], scoreText(arrays[`${name}Z`][bin])]),
  ];
  return [
    tableRow("th", ["Step", "Value", ...VIEWS.flatMap(([, title]) => [title, "z"])]),
    ...data.times.map((time, step) => tableRow("td", [time, ...cells(step * placeCount + place)])),
  ];
}
