// The classes in words, and why a place has its own.
const pText = (p) => (p < 0.001 ? "p < 0.001" : `p = ${number(p, 2)}`);
const valueText = (value) => number(value, Math.max(6, 4 + sharedDigits(...data.ranges.value)));

function definition(code) {
  if (code === 0) return "Neither hot nor cold at the last step, and neither in 90% of the steps.";
  const [side, other, more] = code > 0 ? ["hot", "cold", "hotter"] : ["cold", "hot", "colder"];
  const text = [
    `${side} at the last step, and never hot or cold before`,
    `${side} in one unbroken run up to the last step, in under 90% of the steps, and never ${other}`,
    `${side} in 90% or more of the steps, the last included, and growing ${more}`,
    `${side} in 90% or more of the steps, the last included, with no significant trend`,
    `${side} in 90% or more of the steps, the last included, but growing less ${side}`,
    `${side} at the last step, on and off before it, in under 90% of the steps, and never ${other}`,
    `${side} at the last step and in under 90% of the steps, but ${other} at an earlier one`,
    `${side} in 90% or more of the steps, but not at the last`,
  ][Math.abs(code) - 1];
  return `${text[0].toUpperCase()}${text.slice(1)}.`;
}

function explainPattern(place) {
  const code = arrays.pattern[place],
    tested = arrays.tested[place];
  if (code === -128) return `It has no pattern, because it was tested in only ${tested} steps.`;
  const hot = arrays.hotSteps[place],
    cold = arrays.coldSteps[place];
  if (code === 0) {
    return (
      `It has no pattern: it was hot in ${hot} and cold in ${cold} of ${tested} steps, ` +
      "which is under 90% for each, and it is neither at the last one."
    );
  }
  const [side, other, times, against] = code > 0 ? ["hot", "cold", hot, cold] : ["cold", "hot", cold, hot];
  const share = `it was ${side} in ${times} of ${tested} steps`,
    p = arrays.patternTrendP[place];
  const trend = `(Mann-Kendall z = ${scoreText(arrays.patternTrendZ[place])}, ${pText(p)})`;
  const reason = [
    `it is ${side} at the last step, and was never hot or cold before`,
    `${share}, all in one run up to the last, and never ${other}`,
    `${share}, the last included, and is growing ${side === "hot" ? "hotter" : "colder"} ${trend}`,
    `${share}, the last included, with no significant trend ${trend}`,
    `${share}, the last included, but is growing less ${side} ${trend}`,
    `${share}, on and off, the last included, and never ${other}`,
    `it is ${side} at the last step, but was ${other} in ${against} of ${tested} steps`,
    `${share}, but not at the last`,
  ][Math.abs(code) - 1];
  const name = entryOf("pattern", code)[1];
  return `It is ${/^[aeiou]/.test(name) ? "an" : "a"} ${name}: ${reason}.`;
}

function explainClass(name, bin) {
  const code = arrays[name][bin],
    label = entryOf(name, code)[1];
  if (code === -2) return "undefined (it has no valid neighbour, or nothing to be tested against)";
  if (code === 0) return "not significant";
  if (name === "hot") return `a ${label} spot`;
  const [own, around] = label.split("-");
  return `${label} (a ${own} value among ${around} neighbours)`;
}

function explainTrend(place) {
  const code = arrays.trend[place];
  if (code === -128) return "It has too few values for a trend.";
  const slope = `${number(arrays.slope[place], 3)} ${data.slopeUnits}`,
    p = pText(arrays.trendP[place]);
  return code
    ? `Its values ${code > 0 ? "rise" : "fall"} significantly: the slope is ${slope} (${p}).`
    : `Its trend is not significant, once the number of tests is allowed for (slope ${slope}, ${p}).`;
}

function explainStep(place, step) {
  const bin = step * placeCount + place,
    when = stepCount > 1 ? `At ${data.times[step]}` : "Here";
  if (Number.isNaN(arrays.value[bin])) return `${when} it has no data.`;
  const hot = arrays.hot[bin] === 0 ? "neither hot nor cold" : explainClass("hot", bin);
  const anchored = arrays.anchored ? `, and against ${data.benchmark} ${explainClass("anchored", bin)}` : "";
  return (
    `${when} the value is ${valueText(arrays.value[bin])}, and the place is ${hot}. ` +
    `Its Moran class against its own step is ${explainClass("relative", bin)}${anchored}.`
  );
}

function explain(place, step) {
  const sentences = [explainStep(place, step)];
  if (arrays.pattern) sentences.push(explainPattern(place));
  if (arrays.trend) sentences.push(explainTrend(place));
  if (arrays.cluster?.[place] > 0)
    sentences.push(`Its sequence belongs to cluster ${arrays.cluster[place]}.`);
  return sentences.join(" ");
}

// What a map shows at a place, for the pointer's label.
function reading(name, place) {
  const value = arrays[name][binOf(name, place, state.step)];
  if (!data.legends[name]) {
    return Number.isNaN(value) ? "no data" : name === "value" ? valueText(value) : number(value, 3);
  }
  const label = entryOf(name, value)[1];
  if (name === "trend" && value !== -128)
    return `${label}: ${number(arrays.slope[place], 3)} ${data.slopeUnits}`;
  return name === "pattern" && value && value !== -128 ? `${label}\n${definition(value)}` : label;
}
