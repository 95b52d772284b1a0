// A small chart of one area or group over time, as SVG.
"use strict";

const CHART = {width: 340, height: 170, left: 44, right: 10, top: 8, bottom: 22};

function svg(tag, attributes, text = "") {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const name in attributes) element.setAttribute(name, attributes[name]);
  element.textContent = text;
  return element;
}

// A few round values between these.
function ticksBetween(low, high) {
  const power = 10 ** Math.floor(Math.log10((high - low) / 4));
  const step = power * [1, 2, 5, 10].find(k => (high - low) / (k * power) <= 5);
  const first = Math.ceil(low / step);
  return Array.from({length: Math.floor(high / step) - first + 1}, (_, k) => (first + k) * step);
}

// Each of the `series` has `values`: an array over its periods for each of its arrays. The periods
// from the first to the last of `marked` are shaded.
function courseChart({periods, times}, series, marked) {
  const {width, height, left, right, top, bottom} = CHART;
  const drawn = series.filter(one => one.mark), last = periods.length - 1;
  const all = drawn.flatMap(one => one.values.flat()).filter(Number.isFinite);
  if (!all.length) return make("p", "There are no values to chart.");
  if (drawn.some(one => one.mark === "bars")) all.push(0);
  let [low, high] = span(all);
  if (low === high) high = low + 1;
  const gap = last ? span(times.slice(1).map((time, k) => time - times[k]))[0] : 1;
  const perTime = (width - left - right) / (times[last] - times[0] + gap), slot = gap * perTime;
  const x = period => left + (times[period] - times[0]) * perTime + slot / 2;
  const y = value => height - bottom - (value - low) / (high - low) * (height - top - bottom);
  const strip = (from, to, name) =>
    svg("rect", {class: name, x: x(from) - slot / 2, width: x(to) - x(from) + slot, y: 0, height: height - bottom});
  const chart = svg("svg", {viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": "The course over time"});
  if (marked) chart.append(strip(...marked, "marked"));
  for (const tick of ticksBetween(low, high)) {
    chart.append(svg("path", {class: "grid", d: `M${left},${y(tick)}H${width - right}`}));
    const label = tick.toLocaleString("en", {notation: "compact", maximumSignificantDigits: 4});
    chart.append(svg("text", {x: left - 4, y: y(tick) + 4, "text-anchor": "end"}, label));
  }
  chart.append(svg("text", {x: left, y: height - 6}, periods[0]));
  chart.append(svg("text", {x: width - right, y: height - 6, "text-anchor": "end"}, periods[last]));

  for (const {mark, values, first} of drawn.toSorted((a, b) => (b.mark === "band") - (a.mark === "band"))) {
    const known = [...values[0].keys()].filter(k => values.every(own => Number.isFinite(own[k])));
    const [a, b, c] = values.map(own => known.map(k => `${x(first + k)},${y(own[k])}`));
    const paths = {
      line: () => `M${a.join("L")}`,
      dashes: () => `M${a.join("L")}`,
      band: () => `M${[...a, ...b.reverse()].join("L")}Z`,
      dots: () => a.map(point => `M${point}h0`).join(""),
      bars: () => a.map(point => `M${point}V${y(0)}`).join(""),
      range: () => a.map((point, k) => `M${point}m-2,0h4h-2L${b[k]}m-2,0h4`).join(""),
      ahead: () => a.map((point, k) => `M${point}m-3,0l3,3l3,-3l-3,-3Z` + (b ? `M${b[k]}L${c[k]}` : "")).join(""),
    };
    const pen = {bars: {"stroke-width": Math.max(0.8 * slot, 0.7)}, dots: {"stroke-width": slot > 6 ? 5 : 3}};
    if (known.length) chart.append(svg("path", {class: mark, d: paths[mark](), ...pen[mark]}));
  }

  // Pointing at a period, or tapping it, tells its numbers.
  const reading = make("p", "", {className: "reading"});
  function tell(period) {
    const told = series.flatMap(({label, values, first}) => {
      const [one, ...more] = values.map(own => number(own[period - first] ?? NaN));
      const rest = more.length === 2 ? ` (${more.join(" to ")})` : more.map(other => ` to ${other}`);
      return one ? `${label} ${one}${rest}` : [];
    });
    reading.textContent = `${periods[period]}: ${told.join("; ") || "no value"}.`;
  }
  periods.forEach((_, period) => {
    const target = strip(period, period, "period");
    target.onpointerenter = () => tell(period);
    chart.append(target);
  });
  tell(marked?.[1] ?? last);
  const key = make("div", "", {className: "entries"}), figure = make("figure", "", {id: "course"});
  key.append(...drawn.map(one => keyEntry(one.label, one.mark)));
  figure.append(chart, key, reading);
  return figure;
}
