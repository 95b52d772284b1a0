// A column's colours, and the legend that explains them.
"use strict";

const MISSING = "#cccccc";
const WARPS = {log: [Math.log, Math.exp], log1p: [Math.log1p, Math.expm1], null: [x => x, x => x]};

function colourOf({low, high, palette, warp}, value) {
  const shade = Math.floor(palette.length * (WARPS[warp][0](value) - low) / (high - low));
  return palette[Math.max(0, Math.min(shade, palette.length - 1))] ?? MISSING;
}

function keyEntry(text, className, style) {
  const entry = make("label", text), sample = make("i", "", {className});
  Object.assign(sample.style, style);
  entry.prepend(sample);
  return entry;
}

// `values` are those on the map now.
function drawLegend(column, values) {
  const {low, high, palette, warp, words} = column, [forward, back] = WARPS[warp];
  const known = values.filter(value => !Number.isNaN(value));
  const swatches = words.map((word, k) => {
    const count = known.filter(value => value === k).length;
    return keyEntry(`${word}: ${counted(count, "area")}`, "swatch", {background: palette[k]});
  });
  if (known.length < values.length) swatches.push(keyEntry("no value", "swatch", {background: MISSING}));
  $("swatches").replaceChildren(...swatches);

  const slack = 1e-5 * (high - low), [least, most] = known.length ? span(known) : [NaN, NaN];
  const below = forward(least) < low - slack, above = forward(most) > high + slack;
  const digits = Math.max(-low, high) > 10 * (high - low) ? 4 : 2;
  const ticks = [0, 1, 2, 3, 4].map(k => number(back(low + k * (high - low) / 4), digits));
  if (below) ticks[0] = `≤ ${ticks[0]}`;
  if (above) ticks[4] = `≥ ${ticks[4]}`;
  $("scale").hidden = words.length > 0;
  $("ramp").style.background = `linear-gradient(to right, ${palette})`;
  $("ticks").replaceChildren(...ticks.map(tick => make("span", tick)));
  $("clipped").textContent = below || above
    ? `The scale is clipped: the values run from ${number(least)} to ${number(most)}.` : "";
}
