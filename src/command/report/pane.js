// A pane shows texts in chunks of lines. A chunk is plain text until it scrolls into view, so a long
// program opens quickly, and the browser's search still sees all of it.
"use strict";

const LINE_HEIGHT = 20;
const CHUNK_LINES = 100;

// Strings among the children become text nodes, which is what keeps a user's text from being markup.
function element(tag, className, ...children) {
  const made = document.createElement(tag);
  if (className) made.className = className;
  for (const child of children.flat()) made.append(child);
  return made;
}

// Characters that would break a line or reorder the text get a stand-in of the same length.
function visible(text) {
  return text.replace(/[\0-\x08\x0b-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069]/g, "\ufffd");
}

// The index of the last of `items` whose key is at most `value`; the keys ascend.
function lastUpTo(items, value, key) {
  let [low, high] = [0, items.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (key(items[middle]) <= value) low = middle + 1;
    else high = middle;
  }
  return low - 1;
}

class Pane {
  // `look(offset)` is the class of a character, and `onPick(offset)` hears of a click on it.
  constructor(root, files, look, onPick) {
    Object.assign(this, { root, look, chunks: [], lines: [], text: "", lit: [], chosen: [] });
    for (const [name, text] of files) this.add(files.length > 1 ? name : "", visible(text));
    root.addEventListener("scroll", () => this.paint());
    addEventListener("resize", () => this.paint());
    root.addEventListener("click", (event) => {
      const at = event.target.dataset.at;
      if (at && getSelection().isCollapsed) onPick(Number(at));
    });
  }

  add(name, text) {
    if (name) this.root.append(element("h3", "", name));
    const lines = text.replace(/\n$/, "").split("\n");
    const base = this.text.length;
    let offset = base;
    this.text += text;
    for (let first = 0; first < lines.length; first += CHUNK_LINES) {
      const part = lines.slice(first, first + CHUNK_LINES);
      const node = element("div", "chunk", part.join("\n"));
      const chunk = { node, start: offset, name, fresh: false };
      let widest = 0;
      part.forEach((line, index) => {
        this.lines.push({ start: offset, number: first + index + 1, chunk, index });
        offset += line.length + 1;
        widest = Math.max(widest, line.replace(/\t/g, "12345678").replace(/[^\0-\u10ff]/g, "12").length);
      });
      chunk.end = Math.min(offset - 1, base + text.length);
      node.dataset.numbers = part.map((_, index) => first + index + 1).join("\n");
      node.style.height = `${part.length * LINE_HEIGHT}px`;
      node.style.minWidth = `${widest + 10}ch`;
      this.chunks.push(chunk);
      this.root.append(node);
    }
  }

  lineAt(offset) {
    return this.lines[lastUpTo(this.lines, offset, (line) => line.start)];
  }

  // `LINE:COLUMN`, after the file's name if there are several.
  place(offset) {
    const { start, number, chunk } = this.lineAt(offset);
    const column = [...this.text.slice(start, offset)].length + 1;
    return `${chunk.name && chunk.name + ":"}${number}:${column}`;
  }

  // Each argument lists extents that ascend and do not overlap.
  highlight(chosen, lit) {
    Object.assign(this, { chosen, lit });
    for (const chunk of this.chunks) chunk.fresh = false;
    this.paint();
  }

  // Scrolls `offset` into view, unless it is there.
  reveal(offset) {
    const { root } = this;
    const { chunk, index, start } = this.lineAt(offset);
    const top = chunk.node.offsetTop + index * LINE_HEIGHT;
    if (top < root.scrollTop || top > root.scrollTop + root.clientHeight - 2 * LINE_HEIGHT) {
      root.scrollTop = top - root.clientHeight / 3;
    }
    const left = (offset - start + 8) * parseFloat(getComputedStyle(chunk.node).paddingLeft) / 8;
    if (left < root.scrollLeft || left > root.scrollLeft + root.clientWidth * 0.9) {
      root.scrollLeft = left - root.clientWidth * 0.6;
    }
    this.paint();
  }

  paint() {
    const { chunks, root } = this;
    const [first, last] = [root.scrollTop, root.scrollTop + root.clientHeight].map((y) =>
      Math.max(0, lastUpTo(chunks, y, (chunk) => chunk.node.offsetTop)));
    for (const chunk of chunks.slice(first, last + 2)) if (!chunk.fresh) this.paintChunk(chunk);
  }

  paintChunk(chunk) {
    const has = (extents, at) => at < extents[lastUpTo(extents, at, (extent) => extent[0])]?.[1];
    const spans = document.createDocumentFragment();
    // A token at a time, since no form starts or ends inside one.
    const tokens = this.text.slice(chunk.start, chunk.end).matchAll(/\n\s*|[ \t]+|[\p{L}\p{M}\p{N}_]+|./gsu);
    for (const { 0: token, index } of tokens) {
      const at = chunk.start + index;
      const shade = has(this.chosen, at) ? "chosen" : has(this.lit, at) ? "lit" : "";
      const span = element("span", token[0] === "\n" ? "" : `${this.look(at)} ${shade}`.trim(), token);
      span.dataset.at = at;
      spans.append(span);
    }
    chunk.node.replaceChildren(spans);
    chunk.fresh = true;
  }
}

