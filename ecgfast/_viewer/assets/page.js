// The toolbars and the keyboard. Each press goes to the server, which answers with the state.
const KEYS = {
  ArrowLeft: ["turn", -1],
  ArrowRight: ["turn", 1],
  "Shift+ArrowLeft": ["beat", -1],
  "Shift+ArrowRight": ["beat", 1],
  ArrowUp: ["step", -1],
  ArrowDown: ["step", 1],
  "+": ["scale", 0.5],
  "=": ["scale", 0.5],
  "-": ["scale", 2],
  a: ["add"],
  d: ["delete"],
  Delete: ["delete"],
  Backspace: ["delete"],
  m: ["move"],
  n: ["label", "N"],
  s: ["label", "S"],
  v: ["label", "V"],
  q: ["label", "Q"],
  c: ["calipers"],
  u: ["usable"],
  x: ["unusable"],
  h: ["hrv"],
  Escape: ["cancel"],
  "Ctrl+z": ["undo"],
  "Ctrl+Shift+z": ["redo"],
  "Ctrl+y": ["redo"],
};
// Holding one of these down repeats it; holding any other must not correct beat after beat.
const REPEATING = ["turn", "beat", "step", "scale"];
const byId = (id) => document.getElementById(id);
let sent = 0;

function command(action, value = "") {
  const line = Bokeh.documents[0]?.get_model_by_name("commands");
  if (line) line.tags = [++sent, action, String(value)];
}

function showState(text) {
  if (!text) return;
  const state = JSON.parse(text);
  for (const name of ["shown", "view", "hrv", "tool"]) document.body.dataset[name] = state[name];
  byId("status").textContent = state.busy ? "Working…" : "Ready";
  byId("view").value = state.view;
  byId("view").querySelector("[value=leads]").disabled = !state.several;
  byId("scope").value = state.hrv || "record";
  for (const button of document.querySelectorAll("[data-needs]")) {
    button.setAttribute("aria-disabled", !state.possible.includes(button.dataset.action));
  }
  for (const button of document.querySelectorAll("[aria-pressed]")) {
    const action = button.dataset.action;
    button.setAttribute("aria-pressed", action === "hrv" ? !!state.hrv : action === state.tool);
  }
  if (byId("command").textContent !== state.command) byId("command").textContent = state.command;
  byId("copy").disabled = !state.command;
  byId("folder-refusal").textContent = state.asks ? state.refusal : "";
  if (state.asks && !byId("folder").open) byId("folder").showModal();
  if (!state.asks) byId("folder").close();
  if (location.search !== `?${state.address}`) history.replaceState(null, "", `?${state.address}`);
}

document.addEventListener("click", (event) => {
  const button = event.composedPath().find((node) => node.matches?.("button[data-action]"));
  if (button) command(button.dataset.action, button.dataset.value);
});

// A list keeps the focus after a choice by mouse, and would take the arrow keys for itself.
let byMouse = false;
document.addEventListener("pointerdown", (event) => {
  byMouse = true;
  if (event.target.closest(".chart")) focused().blur();
}, true);
function focused() {
  let element = document.activeElement;
  while (element.shadowRoot?.activeElement) element = element.shadowRoot.activeElement;
  return element;
}
document.addEventListener("input", () => {
  if (byMouse && focused().tagName === "SELECT") setTimeout(() => focused().blur());
});

document.addEventListener("keydown", (event) => {
  byMouse = false;
  const typing = focused().matches("input:not([type=checkbox], [type=file]), select, [role=slider]");
  if (typing || event.altKey || byId("folder").open) return;
  const control = event.ctrlKey || event.metaKey;
  const letter = event.key.length === 1;
  const shift = event.shiftKey && (control || !letter);
  const key = letter ? event.key.toLowerCase() : event.key;
  const name = `${control ? "Ctrl+" : ""}${shift ? "Shift+" : ""}${key}`;
  if (name === "g") byId("goto").focus();
  else if (!Object.hasOwn(KEYS, name)) return;
  else if (!event.repeat || REPEATING.includes(KEYS[name][0])) command(...KEYS[name]);
  event.preventDefault();
});

byId("goto").addEventListener("keydown", (event) => {
  if (event.key === "Enter") command("goto", event.target.value);
  if (event.key === "Enter" || event.key === "Escape") {
    event.stopPropagation();
    event.target.value = "";
    event.target.blur();
  }
});
for (const id of ["view", "scope"]) {
  byId(id).addEventListener("change", (event) => command(id, event.target.value));
}
byId("folder").addEventListener("submit", (event) => {
  event.preventDefault();
  command("folder", byId("folder-name").value);
});
byId("folder").addEventListener("cancel", () => command("cancel"));
byId("copy").addEventListener("click", async ({ target }) => {
  try {
    await navigator.clipboard.writeText(byId("command").textContent);
    target.textContent = "Copied";
  } catch {
    target.textContent = "Select it and press Ctrl+C";
  }
  setTimeout(() => (target.textContent = "Copy command"), 2000);
});
