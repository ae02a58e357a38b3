// Line charts over the steps, with a rule at the current one.
const CHART = { width: 380, height: 190, left: 52, right: 10, top: 8, bottom: 22 };

function drawn(tag, attributes, text = "") {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.textContent = text;
  return made;
}

function stepShare(step) {
  const { positions } = data;
  return stepCount > 1 ? (positions[step] - positions[0]) / (positions.at(-1) - positions[0]) : 0.5;
}

const stepX = (step) => CHART.left + (CHART.width - CHART.left - CHART.right) * stepShare(step);

function roundTicks(values) {
  let low = Math.min(...values),
    high = Math.max(...values);
  if (!(high > low)) [low, high] = values.length ? [low - 1, low + 1] : [0, 1];
  const rough = (high - low) / 4,
    power = 10 ** Math.floor(Math.log10(rough));
  const gap = power * [1, 2, 5, 10].find((multiple) => multiple * power >= rough);
  const first = Math.floor(low / gap);
  return Array.from({ length: Math.ceil(high / gap) - first + 1 }, (_, tick) => (first + tick) * gap);
}

// Each line is [name, colour, values]. `spanned` are further values that the axis must cover.
function chart(title, lines, spanned = []) {
  const ticks = roundTicks([...lines.flatMap((line) => line[2]), ...spanned].filter(Number.isFinite));
  const digits = 3 + sharedDigits(ticks[0], ticks.at(-1));
  const floor = CHART.height - CHART.bottom;
  const y = (value) => floor - ((floor - CHART.top) * (value - ticks[0])) / (ticks.at(-1) - ticks[0]);
  const svg = drawn("svg", {
    viewBox: `0 0 ${CHART.width} ${CHART.height}`,
    role: "img",
    "aria-label": title,
  });
  for (const tick of ticks) {
    const label = tick.toLocaleString("en", {
      maximumSignificantDigits: digits,
      notation: Math.abs(tick) >= 1e6 ? "compact" : "standard",
    });
    const squeezed = label.length > 7 ? { textLength: CHART.left - 6, lengthAdjust: "spacingAndGlyphs" } : {};
    svg.append(
      drawn("path", {
        d: `M${CHART.left} ${y(tick)}H${CHART.width - CHART.right}`,
        stroke: tick ? "#e8e8e8" : "#aaa",
      }),
    );
    svg.append(
      drawn(
        "text",
        { x: CHART.left - 5, y: y(tick) + 4, "text-anchor": "end", fill: "#444", ...squeezed },
        label,
      ),
    );
  }
  const middle = data.times.findIndex((_, step) => stepShare(step) >= 0.5 && stepShare(step) < 0.7);
  const labelled = new Map([
    [Math.max(middle, 0), "middle"],
    [stepCount - 1, "end"],
    [0, stepCount > 1 ? "start" : "middle"],
  ]);
  for (const [step, anchor] of labelled) {
    svg.append(
      drawn(
        "text",
        { x: stepX(step), y: CHART.height - 5, "text-anchor": anchor, fill: "#444" },
        data.times[step].slice(0, 16),
      ),
    );
  }
  svg.append(
    drawn("path", { class: "now", d: `M0 ${CHART.top}V${floor}`, stroke: "#777", "stroke-dasharray": "3 3" }),
  );
  for (const [, colour, values] of lines) {
    // A segment of no length draws a lone value as a dot.
    const parts = values.map((value, step) =>
      Number.isFinite(value)
        ? `${Number.isFinite(values[step - 1]) ? "L" : "M"}${stepX(step)} ${y(value)}h0`
        : "",
    );
    const width = stepCount > 1 ? 2 : 8;
    svg.append(
      drawn("path", {
        d: parts.join(""),
        fill: "none",
        stroke: colour,
        "stroke-width": width,
        "stroke-linecap": "round",
        "stroke-linejoin": "round",
      }),
    );
  }
  const key = lines.length > 1 ? [legend(lines.map(([name, colour]) => [0, name, colour]))] : [];
  return element("figure", {}, element("figcaption", {}, title), svg, ...key);
}

function moveRules(step) {
  for (const rule of document.querySelectorAll(".now"))
    rule.setAttribute("transform", `translate(${stepX(step)})`);
}
