// What a click selects, and what the panels say of it.

const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const marks = data.marks.map(([extent, head, time, cause, note, role, stayed]) =>
  ({ extent, head, time, cause, note, role, stayed }));
const causes = data.causes.map(([extent, text, before, advice]) => ({ extent, text, before, advice }));
const origins = (data.residual?.origins ?? []).map(([extent, origin]) => ({ extent, origin }));
const { functions } = data;

const MEANINGS = {
  static: "The specializer computes it.",
  partial: "It is known in part, or on some paths.",
  generalized: "No input reaches it, but it is not shown to take finitely many values.",
  dynamic: "It is left for the residual.",
};
const OUTCOMES = {
  removed: {
    form: "It left no code of its own: it was computed, unfolded, not needed or not reached.",
    variable: "The residual has no such variable.",
  },
  stayed: { form: "It left code in the residual.", variable: "Its value, or a part of it, is in the residual." },
};
// Whether the source shows what became of it, rather than what the analysis expected.
let byOutcome = Boolean(data.residual);
// How many rows a list gains at a time.
const ROWS = 200;

const contains = (outer, inner) => outer[0] <= inner[0] && inner[1] <= outer[1];
const count = (n, noun) => `${n.toLocaleString("en")} ${noun}${n === 1 ? "" : "s"}`;
const faint = (text) => element("span", "faint", text);
const paragraph = (...children) => element("p", "", ...children);

// A search for the innermost of `items` around an extent. An enclosing item comes before those inside it.
function nest(items) {
  let parent;
  for (const item of items) {
    while (parent && !contains(parent.extent, item.extent)) parent = parent.parent;
    item.parent = parent;
    parent = item;
  }
  return (extent) => {
    let item = items[lastUpTo(items, extent[0], (it) => it.extent[0])];
    while (item && !contains(item.extent, extent)) item = item.parent;
    return item;
  };
}
const [markAround, functionAround, originAround] = [marks, functions, origins].map(nest);

// The innermost function around `extent`, and the innermost mark around it within that function.
function context(extent) {
  const [inner, fun] = [markAround(extent), functionAround(extent)];
  // In Imp only a statement has an outcome.
  const mark = byOutcome && inner?.role === "operand" ? inner.parent : inner;
  return { fun, mark: mark && (!fun || contains(fun.extent, mark.extent)) ? mark : undefined };
}

const outcome = (stayed) => (stayed ? "stayed" : "removed");

function look(at) {
  const { mark, fun } = context([at, at + 1]);
  const [inMark, inFunction] = [mark, fun].map((item) => at < item?.head);
  if (!byOutcome) return inMark ? mark.time : "";
  return inMark || inFunction ? outcome((inMark && mark.stayed) || (inFunction && fun.versions)) : "";
}

function pickSource(at) {
  const { mark, fun } = context([at, at + 1]);
  const item = mark ?? fun;
  if (item) select(item.extent, { stay: true });
}

function pickResidual(at) {
  const picked = originAround([at, at + 1]);
  if (picked) select(picked.origin, { picked });
}

document.body.classList.toggle("both", Boolean(data.residual));
const source = new Pane(byId("source"), data.files, look, pickSource);
const residual = data.residual && new Pane(byId("residual"), [["", data.residual.text]], () => "", pickResidual);
let selected = [-1, -1];

function button(className, action, ...children) {
  const made = element("button", className, ...children);
  made.addEventListener("click", action);
  return made;
}

// The rows for `items`, a part at a time.
function list(items, row, from = 0) {
  const rows = element("div", "", items.slice(from, from + ROWS).map(row));
  if (items.length > from + ROWS) {
    const showMore = () => more.replaceWith(list(items, row, from + ROWS));
    const more = button("link", showMore, `${items.length - from - ROWS} more`);
    rows.append(more);
  }
  return rows;
}

// A row that tells of a place in the source, if it has one.
function placed(extent, text, action) {
  const cells = [faint(extent ? source.place(extent[0]) : ""), element("span", "", text)];
  return extent ? button("row", action, cells) : element("div", "row", cells);
}

// The part of a form that stands for it.
function headOf(extent) {
  const mark = markAround(extent);
  return mark?.extent[0] === extent[0] && mark.extent[1] === extent[1] ? [extent[0], mark.head] : extent;
}

function disjoint(extents) {
  let end = 0;
  return extents.sort((a, b) => a[0] - b[0] || b[1] - a[1]).filter((it) => it[0] >= end && (end = it[1]));
}

function chainOf(mark) {
  const chain = [];
  for (let step = causes[mark?.cause]; step; step = causes[step.before]) chain.push(step);
  return chain.filter((step) => step.text).reverse();
}

// Selects the source form at `extent`. `picked` is the residual code that was clicked, if any.
function select(extent, { stay, picked } = {}) {
  selected = extent;
  const { mark, fun } = context(extent);
  const chain = byOutcome && !mark?.stayed ? [] : chainOf(mark);
  if (!stay) source.reveal(extent[0]);
  source.highlight([extent], disjoint(chain.filter((step) => step.extent).map((step) => headOf(step.extent))));
  const made = disjoint(origins.filter((it) => contains(extent, it.origin)).map((it) => it.extent));
  if (!picked && made.length) residual.reveal(made[0][0]);
  residual?.highlight(picked ? [picked.extent] : made.slice(0, 1), made);
  explain(extent, mark, chain, made);
  showVariants(fun);
  history.replaceState(null, "", `#${extent.join("-")}`);
}

function explain(extent, mark, chain, made) {
  const title = element("code", "", source.text.slice(...extent).slice(0, 400));
  const parts = [element("p", "cut", faint(`${source.place(extent[0])} `), title)];
  const verdict = paragraph();
  if (mark && byOutcome) {
    const word = outcome(mark.stayed);
    const meaning = OUTCOMES[word][mark.role === "form" ? "form" : "variable"];
    verdict.append(element("code", word, word), ` ${meaning} To the analysis it is `);
    verdict.append(element("code", mark.time, mark.time), mark.stayed && mark.note ? ` (${mark.note}). ` : ". ");
  } else if (mark) {
    const never = mark.role === "form" && mark.time === "dynamic" && !chain.length ? " It has an effect, or never returns." : "";
    verdict.append(element("code", mark.time, mark.time), ` ${mark.note ? `${mark.note}.` : MEANINGS[mark.time] + never} `);
  }
  if (residual && (made.length || !mark || (mark.role === "form" && !byOutcome))) verdict.append(tour(made));
  const visit = (step) => () => {
    source.reveal(step.extent[0]);
    source.highlight([headOf(step.extent)], source.lit);
  };
  parts.push(verdict, list(chain, (step) => placed(step.extent, step.text, visit(step))));
  if (chain[0]?.advice) parts.push(paragraph(faint(`Advice: ${chain[0].advice}.`)));
  byId("why").replaceChildren(...parts);
}

// A button that goes through the residual code that came from the selection.
function tour(made) {
  if (!made.length) return faint("No residual code is traced to it.");
  let index = 0;
  const next = () => {
    index = (index + 1) % made.length;
    residual.reveal(made[index][0]);
    residual.highlight([made[index]], made);
  };
  return button("link", next, `${count(made.length, "place")} in the residual${made.length > 1 ? ": next" : ""}`);
}

function showVariants(fun) {
  if (!fun) return byId("variants").replaceChildren(faint("Those of the function around the selection."));
  const row = ({ parameters, result, note }) => {
    const names = parameters.flatMap(([name, time], at) => [at ? " " : "", element("span", time, name)]);
    const gives = result ? [" → ", element("span", result, result)] : [];
    return paragraph(element("code", "", "(", names, ")", gives), " ", faint(note));
  };
  const variants = fun.variants.length ? count(fun.variants.length, "variant") : "is never called";
  const versions = fun.versions ? `, ${count(fun.versions, "residual function")}` : "";
  const name = button("link", () => select(fun.extent), element("code", "", fun.name));
  byId("variants").replaceChildren(paragraph(name, ` ${variants}${versions}`), list(fun.variants, row));
}

function showFunctions() {
  const size = (fun) => (residual ? fun.nodes : fun.variants.length);
  const ranked = functions.filter(size).sort((a, b) => size(b) - size(a));
  byId("ranking").textContent = residual
    ? `Most residual code, of ${count(data.residual.nodes, "node")}`
    : "Functions, by number of variants";
  const row = (fun) => {
    const made = button("row", () => select(fun.extent), faint(String(size(fun))), element("code", "", fun.name));
    const share = residual ? (100 * fun.nodes) / data.residual.nodes : 0;
    made.style.background = `linear-gradient(to right, var(--chosen) ${share}%, transparent 0)`;
    return made;
  };
  byId("functions").append(list(ranked, row));
  const rest = residual ? ranked.reduce((left, fun) => left - fun.nodes, data.residual.nodes) : 0;
  if (rest) byId("functions").append(element("div", "row", faint(String(rest)), faint("from no function")));
}

function showGeneralized() {
  const row = ([extent, text]) => placed(extent, text, () => select(extent));
  const describe = (extent) => {
    const { mark, fun } = context(extent);
    return (mark?.note && fun ? `${fun.name}.` : "") + source.text.slice(...headOf(extent));
  };
  const unproven = data.unproven.map((extent) => [extent, describe(extent)]);
  const part = (title, items) => [paragraph(faint(title + (items.length ? ":" : ": nothing."))), list(items, row)];
  if (residual) byId("generalized").append(...part("Given up by the specializer", data.residual.generalized));
  byId("generalized").append(...part("Not proven finite by the analysis", unproven));
}

// Colours the source by outcome or by binding time, and says so in the header.
function showView(isByOutcome) {
  byOutcome = isByOutcome;
  const forms = marks.filter((mark) => mark.role === "form");
  const stayed = forms.filter((mark) => mark.stayed).length;
  const isUsed = ([time]) => ["static", "dynamic"].includes(time) || marks.some((mark) => mark.time === time);
  const entries = byOutcome
    ? Object.entries(OUTCOMES).map(([word, { form }]) => [word, form])
    : Object.entries(MEANINGS).filter(isUsed);
  const legend = entries.map(([word, title]) => Object.assign(element("span", word, word), { title }));
  if (byOutcome) legend.push(faint(`${stayed.toLocaleString("en")} of ${count(forms.length, "form")} stayed`));
  byId("legend").replaceChildren(...legend);
  byId("view").textContent = byOutcome ? "show binding times" : "show what stayed";
  byId("wanted").textContent = byOutcome ? "form that stayed" : "form that is not static";
  if (selected[0] < 0) source.highlight([], []);
  else select(selected, { stay: true });
}

// Selects the next mark that stayed or is not static, or with a negative `direction` the one before.
function step(direction) {
  const open = marks.filter((mark) =>
    byOutcome ? mark.role === "form" && mark.stayed : ["form", "binder"].includes(mark.role) && mark.time !== "static");
  const isBeyond = (mark) => (mark.extent[0] - selected[0]) * direction > 0;
  const mark = direction > 0 ? (open.find(isBeyond) ?? open[0]) : (open.findLast(isBeyond) ?? open.at(-1));
  if (mark) select(mark.extent);
}

function followAddress() {
  const extent = location.hash.match(/^#(\d+)-(\d+)$/)?.slice(1).map(Number);
  if (extent && contains([0, source.text.length], extent)) select(extent);
}

document.title = document.querySelector("h1").textContent = `Residua: ${data.files[0][0]}`;
byId("why").append(faint(`Click on a form in the source${residual ? " or the residual" : ""}.`));
byId("view").addEventListener("click", () => showView(Boolean(residual) && !byOutcome));
byId("next").addEventListener("click", () => step(1));
byId("previous").addEventListener("click", () => step(-1));
addEventListener("keydown", (event) => {
  const id = { n: "next", p: "previous", t: "view" }[event.key];
  if (id && !event.ctrlKey && !event.metaKey && !event.altKey) byId(id).click();
});
addEventListener("hashchange", followAddress);
showVariants();
showFunctions();
showGeneralized();
showView(byOutcome);
residual?.paint();
followAddress();
