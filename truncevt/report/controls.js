// The report's controls. They stay hidden unless this runs. The tables are made in lookup.py.
"use strict";
const byId = (id) => document.getElementById(id);

function followSlider(slider) {
  const stops = [...document.querySelectorAll(".stop")];
  const show = () => {
    stops.forEach((stop, index) => (stop.hidden = index !== slider.valueAsNumber));
    slider.setAttribute("aria-valuetext", `k = ${stops[slider.valueAsNumber].dataset.k}`);
  };
  slider.addEventListener("input", show);
  show();
}

function readable(x, digits = 3) {
  if (!Number.isFinite(x)) return x > 0 ? "∞" : "-∞";
  if (x !== 0 && (Math.abs(x) < 1e-4 || Math.abs(x) >= 1e12)) return x.toExponential(digits - 1);
  return x.toLocaleString("en-US", { maximumSignificantDigits: digits });
}

// As many digits as it takes to tell a number from others that are `gap` away.
function digitsFor(x, gap) {
  const needed = Math.ceil(Math.log10(Math.abs(x / gap))) + 1;
  return Number.isFinite(needed) ? Math.min(Math.max(needed, 3), 12) : 6;
}

function interval([value, lower, upper], text = readable) {
  const digits = digitsFor(value, Math.min(...[value - lower, upper - value, Infinity].filter((gap) => gap > 0)));
  return `${text(value, digits)} (${text(lower, digits)} to ${text(upper, digits)})`;
}

// `question` has the table, the maps between the input and the table's scale, and the wording.
// `rising` says that the answers grow with their numbers in the table.
function answer(question, x) {
  const { table, place, label, say, rising } = question;
  const rows = table.rows.map((row) => row.map((v) => Number(String(v).replace("inf", "Infinity"))));
  const [at, first, last] = [place(x), rows[0][0], rows.at(-1)[0]];
  const exact = rows.find((row) => Math.abs(row[0] - at) < 1e-9);
  if (exact) return say(exact.slice(1));
  if (!(at > first && at < last)) {
    return `That is beyond this page's table, which runs from about ${label(first)} to ${label(last)}. Ask truncevt for it.`;
  }
  const gap = rows.findIndex((row) => row[0] > at) - 1;
  const [left, right] = rows.slice(gap, gap + 2);
  const smooth = table.smooth[gap];
  if (!smooth[0]) {
    const ends = [left, right].map((row) => `At ${label(row[0], 8)}: ${say(row.slice(1))}`);
    return ["The answer changes too abruptly here to interpolate. It lies between these two.", ...ends].join("\n");
  }
  const share = (at - left[0]) / (right[0] - left[0]);
  const found = left.map((v, i) => (v === right[i] ? v : v + share * (right[i] - v))).slice(1);
  for (const end of [1, 2].filter((end) => !smooth[end])) {
    const outer = (end === 2) === rising ? Math.max : Math.min;
    found[end] = outer(left[end + 1], right[end + 1]);
  }
  return say(found) + (smooth.every(Boolean) ? "" : "\nA limit jumps near here, so this interval errs on the wide side.");
}

function followInput(id, reply) {
  byId(id).addEventListener("input", (event) => {
    const text = event.target.value.trim().replace("−", "-");
    // A comma is a decimal mark to some readers and marks thousands to others.
    const plain = /^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i.test(text);
    const refusal = text && "Type a plain number, such as 1250 or 0.5, with no commas.";
    byId(`${id}-answer`).textContent = plain ? reply(Number(text)) : refusal;
  });
}

function followQuestions({ axis, counts, cap, far, unit, rate, levels, periods }) {
  const sign = Math.sign(axis.unit);
  const toLevel = (t) => axis.origin + axis.unit * Math.sinh(t);
  const capped = (period) => period > cap * (1 - 1e-9);
  const wait = (period) => (capped(period) ? `over ${readable(cap)}` : readable(period));
  const chance = (p) => (capped(1 / (p * rate)) ? "under " : "") + readable(p);
  const side = sign > 0 ? "above" : "below";
  const ofPeriod = {
    table: levels,
    rising: sign > 0,
    place: Math.log,
    label: (t, digits) => `${readable(Math.exp(t), digits)} ${unit}`,
    say: (row) => `The return level is ${interval(row.map(toLevel))}.`,
  };
  const ofLevel = {
    table: periods,
    rising: true,
    // A count above 3.7 is a count above 3.
    place: (x) => Math.asinh(((counts ? sign * Math.floor(sign * x) : x) - axis.origin) / axis.unit),
    label: (t, digits = 0) => readable(toLevel(t), Math.max(digits, digitsFor(toLevel(t), Math.abs(axis.unit)))),
    say: (row) => {
      const [value, shortest, longest] = row.map(Math.exp);
      const period = `The return period is ${interval([value, shortest, longest], wait)} ${unit}.`;
      if (rate === null) return period;
      const chances = [value, longest, shortest].map((one) => 1 / (one * rate));
      return `${period} The probability of a value ${side} it is ${interval(chances, chance)}.`;
    },
  };
  const caution = "\nSo far beyond the record, a level rests on the model more than on the data.";
  const longest = levels.rows.at(-1)[0] + 1e-9;
  followInput("period", (x) => answer(ofPeriod, x) + (x > far && Math.log(x) < longest ? caution : ""));
  followInput("level", (x) => answer(ofLevel, x));
}

if (byId("k")) followSlider(byId("k"));
if (byId("tables")) followQuestions(JSON.parse(byId("tables").textContent));
document.querySelectorAll(".control").forEach((control) => (control.hidden = false));
