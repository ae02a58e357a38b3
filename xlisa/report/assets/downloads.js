// The tables as CSV files.
function csvCell(value) {
  if (typeof value !== "string") return Number.isFinite(value) ? String(value) : "";
  // A spreadsheet runs text that starts like a formula, unless an apostrophe comes first.
  const text = /^\s*[=+\-@]|^[\t\r]/.test(value) ? `'${value}` : value;
  return /[",;\t\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

function download(name, rows) {
  // The byte order mark tells Excel that the text is UTF-8.
  const text = `\ufeff${rows.map((row) => row.map(csvCell).join(",")).join("\r\n")}\r\n`;
  const href = URL.createObjectURL(new Blob([text], { type: "text/csv" }));
  element("a", { href, download: `${name}.csv` }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60000);
}

// A class by its name, or a number to the digits that its type holds.
function plainCell(name, bin) {
  const value = arrays[name][bin];
  if (data.legends[name]) return entryOf(name, value)[1];
  return name.endsWith("Z")
    ? score(value)
    : arrays[name] instanceof Float32Array
      ? +value.toPrecision(7)
      : value;
}

// `columns` gives each array's heading, and `labels` the first cell of each row with its bin.
function rowsOf(first, labels, columns) {
  const names = Object.keys(columns).filter((name) => arrays[name]);
  const rows = labels.map(([label, bin]) => [label, ...names.map((name) => plainCell(name, bin))]);
  return [[first, ...names.map((name) => columns[name])], ...rows];
}

const placeRows = () =>
  rowsOf(
    "place",
    Array.from({ length: placeCount }, (_, at) => [placeLabel(at), at]),
    {
      lon: "longitude",
      lat: "latitude",
      pattern: "pattern",
      tested: "tested_steps",
      hotSteps: "hot_steps",
      coldSteps: "cold_steps",
      trend: "trend",
      slope: "slope",
      trendP: "trend_p",
      cluster: "cluster",
    },
  );

const historyRows = () =>
  rowsOf(
    "time",
    data.times.map((time, at) => [time, at * placeCount + state.place]),
    {
      value: "value",
      anomaly: "anomaly",
      hot: "hot_spot",
      hotZ: "hot_spot_z",
      relative: "relative_moran",
      relativeZ: "relative_z",
      anchored: "anchored_moran",
      anchoredZ: "anchored_z",
    },
  );

function downloadList() {
  const tables = JSON.parse(new TextDecoder().decode(arrays.tables));
  const some = (name, all, which) =>
    tables[name]?.length <= all ? ` (the ${(tables[name].length - 1).toLocaleString("en")} ${which})` : "";
  const makers = { places: placeRows, history: historyRows };
  const offers = {
    episodes: `each episode's dates, size and centre${some("episodes", data.episodeCount, "largest")}`,
    steps: `the size of the hot and cold spots at each step${some("steps", data.stepsAnalysed, "last")}`,
    patterns: "the size of each emerging pattern",
    trends: "the size of the rising and the falling parts",
    places: "the pattern, the trend and the cluster of each place that the maps show",
    history: "the chosen place's values and classes, at the steps that the maps show",
  };
  return Object.entries(offers)
    .filter(([name]) => tables[name] ?? makers[name])
    .map(([name, text]) => {
      const onclick = () => download(name, tables[name] ?? makers[name]());
      return element("li", {}, element("button", { onclick }, `${name}.csv`), ` ${text}`);
    });
}
