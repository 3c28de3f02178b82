// What a user does with a report, through the page's elements alone. `say` hands a finding to the test.
const found = [];
const say = (finding) => found.push(finding);
const all = (selector) => [...document.querySelectorAll(selector)];
const texts = (selector) => all(selector).map((node) => node.textContent);
const text = (selector) => texts(selector).join("");

// Clicks on the first character of the first `wanted` that a pane has painted.
function click(pane, wanted) {
  const spans = all(`#${pane} span`);
  let at = text(`#${pane} span`).indexOf(wanted);
  if (at < 0) throw new Error(`no ${wanted} in the ${pane}`);
  spans.find((span) => (at -= span.textContent.length) < 0).click();
}

function finish(steps) {
  try {
    steps();
  } catch (error) {
    say(String(error));
  }
  const bytes = [...new TextEncoder().encode(JSON.stringify(found))];
  document.documentElement.textContent = `FOUND ${bytes.join(" ")} END`;
}
