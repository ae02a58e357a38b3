// Why a place has its pattern, in the terms of the rules that gave it.
function explainPattern(place) {
  const code = arrays.pattern[place], tested = arrays.tested[place];
  if (code === -128) return `It has no pattern, because it was tested in only ${tested} steps.`;
  const hot = arrays.hotSteps[place], cold = arrays.coldSteps[place];
  if (code === 0) {
    return `It has no pattern: it was hot in ${hot} and cold in ${cold} of ${tested} steps, ` +
      "which is under 90% for each, and it is neither at the last one.";
  }
  const [side, other, times, against] = code > 0 ? ["hot", "cold", hot, cold] : ["cold", "hot", cold, hot];
  const share = `it was ${side} in ${times} of ${tested} steps`, p = arrays.trendP[place];
  const trend = `(Mann-Kendall z = ${scoreText(arrays.trendZ[place])}, p ${p < 0.001 ? "< 0.001" : `= ${number(p, 2)}`})`;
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
  const code = arrays[name][bin], label = entryOf(name, code)[1];
  if (code === -2) return "undefined (it has no valid neighbour, or no benchmark to test against)";
  if (code === 0) return "not significant";
  const [own, around] = label.split("-");
  return `${label} (a ${own} value among ${around} neighbours)`;
}

function explain(place, step) {
  const bin = step * placeCount + place, value = arrays.value[bin], when = stepCount > 1 ? `At ${data.times[step]}` : "Here";
  const anchored = arrays.anchored && !Number.isNaN(value) ? `, and against ${data.benchmark} it is ${explainClass("anchored", bin)}` : "";
  const sentences = [Number.isNaN(value) ? `${when} it has no data.`
    : `${when} the value is ${number(value, Math.max(7, 4 + sharedDigits(...data.range)))}. Against its own step it is ${explainClass("relative", bin)}${anchored}.`];
  if (arrays.pattern) sentences.push(explainPattern(place));
  if (arrays.cluster?.[place] > 0) sentences.push(`Its sequence belongs to cluster ${arrays.cluster[place]}.`);
  return sentences.join(" ");
}
