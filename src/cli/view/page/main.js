// The page's state, and what joins its controls to the server.

import { call, GONE } from "./api.js";
import { brief, button, choose, element, input, make, radios, select } from "./dom.js";
import { History } from "./history.js";
import { showScores } from "./model.js";
import { RepairList } from "./repair.js";
import { MOST_CLASSES, newClass, showClasses, showObjects, startingClasses } from "./segment.js";
import { Viewer } from "./viewer.js";

/**
 * @typedef {import("./api.js").Edits} Edits
 * @typedef {import("./api.js").Mode} Mode
 * @typedef {import("./api.js").Point} Point
 * @typedef {import("./api.js").Status} Status
 */

/** @type {Record<string, {mark: number, colour: string}>} */
const BRUSHES = {
  heal: { mark: 1, colour: "#28c8ff80" },
  protect: { mark: 2, colour: "#46e66e80" },
  erase: { mark: 0, colour: "#88888880" },
};

/** @type {{files: string[], mode: Mode, settings: Record<string, string>, reference: string | null}} */
const session = await call("session");
const canvas = /** @type {HTMLCanvasElement} */ (element("canvas"));
const viewer = new Viewer(canvas);
const repairs = new RepairList(viewer, (row, col) => attempt(keepOriginal([col, row], 0)));
const flagControls = /** @type {(HTMLInputElement | HTMLSelectElement)[]} */ ([
  ...document.querySelectorAll("[data-flag]"),
]);

const state = {
  mode: session.mode,
  file: 0,
  page: 0,
  /** None while no file is open. */
  pages: 0,
  tool: "move",
  label: 1,
  /** @type {History<Edits>} */
  history: new History({ settings: session.settings, strokes: [], classes: startingClasses(null, []) }),
  /** The name of the newest wish, and the newest status that answers one of this tab's. */
  id: "",
  /** @type {Status | null} */
  status: null,
  /** Names the image that the viewer shows. */
  shown: "",
  stretch: { low: 0, high: 1, curve: false },
  /** @type {string[]} */
  fileMessages: [],
  /** @type {string[]} */
  saveMessages: [],
  isBlinking: false,
};

/** @param {string | undefined} text */
function showError(text) {
  element("error").hidden = !text;
  element("error").textContent = text ?? "";
  if (text === GONE) element("progress").hidden = true;
}

/** @param {Promise<unknown>} work */
function attempt(work) {
  work.catch((error) => showError(error.message));
}

/** @param {string[]} lines */
function showMessages(lines) {
  const items = lines.map((line) => {
    const text = line.replace(/^(note|warning): /, "");
    return make(
      "li",
      { className: line.startsWith("warning") ? "warning" : "" },
      text[0].toUpperCase() + text.slice(1),
    );
  });
  element("messages").replaceChildren(...items);
}

// Wishes and their answers

function wish() {
  const { id, file, page, mode } = state;
  return { id, file, page, mode, ...state.history.current };
}

let sending = Promise.resolve();

/** Tells the server of the newest state. Wishes go one at a time, so that the last one counts. */
function send() {
  showControls();
  if (state.pages === 0) return;
  state.id = Math.random().toString(36).slice(2);
  document.body.ariaBusy = "true";
  sending = sending.then(() => call("wish", wish())).catch((error) => showError(error.message));
}

/** @param {Partial<Edits>} change */
function edit(change) {
  state.history.push({ ...state.history.current, ...change });
  send();
}

async function listen() {
  for (let version = 0; ;) {
    /** @type {Status} */
    const status = await call(`status?version=${version}`);
    if (status.version !== version && status.id === state.id) await showStatus(status);
    version = status.version;
  }
}

/** @param {Status} status */
async function showStatus(status) {
  const progress = /** @type {HTMLProgressElement} */ (element("progress"));
  progress.hidden = Boolean(status.done);
  if (status.progress) progress.value = status.progress;
  else progress.removeAttribute("value");
  showError(status.error);
  // A line may break between two words, but not at a flag's hyphens.
  const pieces = status.commands?.join("\n").split(/(\s)/);
  if (pieces)
    element("command").replaceChildren(...pieces.map((piece) => (piece.trim() ? make("span", {}, piece) : piece)));
  if (status.image) {
    state.status = status;
    const shown = `${state.file}-${state.page}`;
    if (shown !== state.shown) {
      state.shown = shown;
      viewer.open(status.image);
      chooseStretch();
    }
    viewer.dropDrafts();
    showLayers();
  }
  if (!status.done) return;
  showMessages([
    ...(state.history.isSaved ? state.saveMessages : []),
    ...state.fileMessages,
    ...(status.messages ?? []),
  ]);
  if (status.repairs !== undefined) await repairs.show(status, state.stretch);
  if (status.segmentation) showObjects(status.segmentation, Boolean(status.taught), state.history.current.classes);
  void readOut(readPoint);
  if (status.scores) showScores(status.scores, session.reference);
  document.body.ariaBusy = String(status.id !== state.id);
}

// What the viewer shows

function showLayers() {
  const { status, mode, stretch, shown } = state;
  if (!status) return;
  /** @type {(top: number, end: number) => string} */
  const ofBands = (top, end) => {
    const stamps = status.bands.filter((band) => band[1] > top && band[0] < end).map((band) => band[2].slice(-5));
    return `${shown}-${stamps.join("")}`;
  };
  const ofWish = () => `${status.id}-${status.done}`;
  const before = { name: "before", stretch, stamp: () => shown };
  const name = mode === "predict" ? select("layer").value : "after";
  const isOfBands = name === "after" || name === "residual";
  viewer.before = before;
  viewer.after = [mode === "classes" ? before : { name, stretch, stamp: isOfBands ? ofBands : ofWish }];
  if (mode === "classes") {
    viewer.after.push({ name: select("overlay").value, stretch, stamp: ofWish, isOverlay: true });
  } else if (mode === "repair" && input("rings").checked) {
    viewer.after.push({ name: "rings", stretch, stamp: (top, end) => ofWish() + ofBands(top, end), isOverlay: true });
  }
  const split = mode === "classes" ? 0 : input("split").valueAsNumber;
  viewer.split = state.isBlinking ? 1 : split;
  element("left-tag").hidden = viewer.split === 0;
  element("right-tag").hidden = viewer.split === 1 || mode === "classes";
  element("right-tag").textContent = mode === "predict" ? select("layer").selectedOptions[0].text : "After";
  element("legend").hidden = isOfBands;
  viewer.redraw();
}

function chooseStretch() {
  const stretches = state.status?.image?.stretches;
  if (!stretches) return;
  const choice = select("stretch").value;
  const [low, high] = stretches[choice] ?? [stretches.bulk[0], stretches.all[1]];
  input("low").value = brief(low);
  input("high").value = brief(high);
  state.stretch = { low, high, curve: choice === "faint" };
}

function restretch() {
  showLayers();
  if (state.status?.repairs !== undefined) attempt(repairs.show(state.status, state.stretch));
}

/** @type {Point | null} */
let waitingPoint = null;
/** @type {Point} */
let readPoint = [-1, -1];

/**
 * @param {Point} point
 * @returns {Promise<void>}
 */
async function readOut(point) {
  const isBusy = waitingPoint !== null;
  waitingPoint = readPoint = point;
  if (isBusy) return;
  const [col, row] = point.map(Math.floor);
  const pixel = Math.min(row, col) >= 0 ? await call(`pixel?row=${row}&col=${col}`).catch(() => null) : null;
  const parts = [];
  if (pixel) {
    const [before, after] = [pixel.before, pixel.after].map((values) => values.map(brief).join(", "));
    parts.push(
      `Row ${row}, column ${col}`,
      before === after || state.mode === "classes" ? before : `${before} → ${after}`,
    );
    if (state.mode === "predict" && pixel.coefficients) {
      parts.push(`φ = ${pixel.coefficients.map((/** @type {number} */ phi) => phi.toFixed(2)).join(", ")}`);
    }
    if (state.mode === "classes" && pixel.instance) parts.push(`object ${pixel.instance}`);
  }
  element("read-out").textContent = parts.join("  ·  ");
  const newest = waitingPoint;
  waitingPoint = null;
  if (newest !== point) await readOut(newest);
}

// Tools

function brush() {
  const chosen = state.history.current.classes.find(({ label }) => label === state.label);
  const kind = state.tool === "paint" && chosen ? { mark: chosen.label, colour: chosen.colour } : BRUSHES[state.tool];
  return kind ? { ...kind, radius: input("brush").valueAsNumber / 2 } : null;
}

/** @param {Point[]} path */
function addStroke(path) {
  const tip = brush();
  if (!tip) return;
  const stroke = { page: state.page, layer: state.mode, mark: tip.mark, radius: tip.radius, paths: [path] };
  edit({ strokes: [...state.history.current.strokes, stroke] });
}

/**
 * Protects the repair near a point, with the pixels beside it: they may belong to its hole, though they did not change.
 * @param {Point} point
 * @param {number} reach
 */
async function keepOriginal(point, reach) {
  const [col, row] = point.map((at) => Math.max(0, Math.floor(at)));
  const repair = await call(`repair?row=${row}&col=${col}&reach=${reach}`);
  if (!repair) return;
  const stroke = { page: state.page, layer: "repair", mark: BRUSHES.protect.mark, radius: 1.5, paths: repair.paths };
  edit({ strokes: [...state.history.current.strokes, stroke] });
}

/** @param {Point} point */
function click(point) {
  if (state.tool === "keep") attempt(keepOriginal(point, Math.ceil(4 + 6 / viewer.scale)));
}

/** @param {string} tool */
function chooseTool(tool) {
  const radio = radios("tool").find(({ value }) => value === tool);
  state.tool = radio && !radio.parentElement?.hidden ? tool : "move";
  choose("tool", state.tool);
  viewer.brush = brush();
  canvas.style.cursor = state.tool === "move" ? "grab" : "crosshair";
  element("brush-size").textContent = `${input("brush").value} px`;
  viewer.redraw();
}

/** @param {number} label */
function chooseClass(label) {
  state.label = label;
  for (const [index, radio] of radios("class").entries())
    radio.checked = state.history.current.classes[index].label === label;
  chooseTool("paint");
}

// Controls

/** @type {Edits["classes"] | null} */
let listedClasses = null;

function showControls() {
  const { history, mode } = state;
  const { settings, classes } = history.current;
  for (const part of document.querySelectorAll("[data-modes]")) {
    if (part instanceof HTMLElement) part.hidden = !part.dataset.modes?.split(" ").includes(mode);
  }
  if (classes !== listedClasses)
    showClasses(classes, state.label, chooseClass, (changed) => edit({ classes: changed }));
  listedClasses = classes;
  for (const control of flagControls) {
    const value = settings[control.dataset.flag ?? ""];
    if (control instanceof HTMLSelectElement) control.value = value ?? control.options[0].value;
    else if (control.type === "checkbox") control.checked = ![undefined, "false", "off"].includes(value);
    else if ("logarithmic" in control.dataset) control.value = String(Math.log10(Number(value ?? 1)));
    else control.value = value ?? "";
  }
  element("sensitivity-value").textContent = settings.sensitivity ?? "1";
  choose("mode", mode);
  chooseTool(state.tool);
  select("file").selectedIndex = state.file;
  button("previous-file").disabled = state.file === 0;
  button("next-file").disabled = state.file === session.files.length - 1;
  element("pages").hidden = state.pages < 2;
  input("page").value = String(state.page + 1);
  element("page-count").textContent = `of ${state.pages}`;
  button("undo").disabled = !history.canMove(-1);
  button("redo").disabled = !history.canMove(1);
  button("save").disabled = state.pages === 0;
  button("add-class").disabled = classes.length >= MOST_CLASSES;
  document.title = `${history.isSaved ? "" : "• "}${session.files[state.file]} – ar2d`;
}

/** @param {HTMLInputElement | HTMLSelectElement} control */
function valueOf(control) {
  if (control instanceof HTMLInputElement && control.type === "checkbox") return String(control.checked);
  return "logarithmic" in control.dataset
    ? String(Number((10 ** Number(control.value)).toPrecision(2)))
    : control.value;
}

/** @param {number} file */
async function openFile(file) {
  const mayLeave = () => state.history.isSaved || confirm("This image has edits that are not saved. Leave it?");
  if (!(file in session.files) || !mayLeave()) return showControls();
  // The settings carry over to the next image, unless it has its own.
  const { settings } = state.history.current;
  const blank = { settings, strokes: [], classes: state.history.current.classes };
  Object.assign(state, {
    file,
    page: 0,
    pages: 0,
    id: "",
    status: null,
    shown: "",
    saveMessages: [],
    history: new History(blank),
  });
  viewer.before = null;
  repairs.clear();
  showMessages([]);
  showError(undefined);
  showControls();
  element("command").textContent = "";
  element("progress").removeAttribute("value");
  element("progress").hidden = false;
  document.body.ariaBusy = "true";
  const opening = sending.then(() => call(`open?file=${file}`, {}));
  sending = opening.catch(() => {});
  const opened = await opening.catch((error) => {
    element("progress").hidden = true;
    document.body.ariaBusy = "false";
    throw error;
  });
  if (state.file !== file) return;
  const classes = startingClasses(opened.classes ?? blank.classes, opened.labels);
  const own = opened.classes ? { ...opened.settings, ...session.settings } : settings;
  Object.assign(state, { pages: opened.pages, fileMessages: opened.messages, label: classes[0].label });
  state.history = new History({ settings: own, strokes: [], classes });
  send();
}

/** @param {number} page */
function openPage(page) {
  state.page = Math.max(0, Math.min(state.pages - 1, Math.round(page) || 0));
  repairs.clear();
  send();
}

/** @param {number} step */
function travel(step) {
  state.history.move(step);
  send();
}

async function save() {
  const { history } = state;
  const saved = history.current;
  button("save").disabled = true;
  button("save").textContent = "Saving…";
  try {
    const { written, messages } = await call("save", wish());
    history.markSaved(saved);
    state.saveMessages = [`Saved ${written.join(" and ")}, and your edits beside the image.`, ...messages];
    showMessages(state.saveMessages);
  } finally {
    button("save").textContent = "Save";
    showControls();
  }
}

/**
 * Moves the view by a step, painting on the way if asked.
 * @param {number} across
 * @param {number} down
 * @param {boolean} paints
 */
function nudge(across, down, paints) {
  const from = viewer.centre;
  const step = (paints ? 12 : 40) / viewer.scale;
  viewer.look([from[0] + across * step, from[1] + down * step]);
  if (paints) addStroke([from, viewer.centre]);
  void readOut(viewer.centre);
}

/** @param {number} step */
function resizeBrush(step) {
  input("brush").valueAsNumber += step * Math.ceil(input("brush").valueAsNumber / 5);
  chooseTool(state.tool);
}

/** @param {boolean} isBlinking */
function blink(isBlinking) {
  state.isBlinking = isBlinking;
  showLayers();
}

/** @type {Record<string, (event: KeyboardEvent) => void>} */
const KEYS = {
  "+": () => viewer.zoom(1.5),
  "=": () => viewer.zoom(1.5),
  "-": () => viewer.zoom(1 / 1.5),
  0: () => viewer.fit(),
  z: () => viewer.look(viewer.centre, 1),
  b: () => blink(true),
  n: () => repairs.step(1),
  p: () => repairs.step(-1),
  x: () => repairs.keepChosen(),
  v: () => chooseTool("move"),
  k: () => chooseTool("keep"),
  h: () => chooseTool("heal"),
  g: () => chooseTool("protect"),
  e: () => chooseTool("erase"),
  "[": () => resizeBrush(-1),
  "]": () => resizeBrush(1),
  ",": () => attempt(openFile(state.file - 1)),
  ".": () => attempt(openFile(state.file + 1)),
  pageup: () => openPage(state.page - 1),
  pagedown: () => openPage(state.page + 1),
  "?": () => /** @type {HTMLDialogElement} */ (element("keys")).showModal(),
};

/** @type {typeof KEYS} Those that other controls need for themselves. */
const CANVAS_KEYS = {
  arrowleft: (event) => nudge(-1, 0, event.shiftKey),
  arrowright: (event) => nudge(1, 0, event.shiftKey),
  arrowup: (event) => nudge(0, -1, event.shiftKey),
  arrowdown: (event) => nudge(0, 1, event.shiftKey),
  enter: () => (viewer.brush ? addStroke([viewer.centre]) : click(viewer.centre)),
  " ": () => (viewer.isSpaceHeld = true),
};

/** @type {typeof KEYS} */
const CONTROL_KEYS = {
  z: (event) => travel(event.shiftKey ? 1 : -1),
  y: () => travel(1),
  s: () => button("save").click(),
};

/** @param {KeyboardEvent} event */
function press(event) {
  const { target } = event;
  const key = event.key.toLowerCase();
  const hasControl = (event.ctrlKey || event.metaKey) && !event.altKey;
  const isTyping = target instanceof HTMLInputElement && ["text", "number"].includes(target.type);
  if ((isTyping && !(hasControl && key === "s")) || document.querySelector("dialog[open]")) return;
  const numbered = state.mode === "classes" ? state.history.current.classes[Number(key) - 1] : undefined;
  const isOnImage = target === canvas || target === document.body;
  const plain = numbered
    ? () => chooseClass(numbered.label)
    : (KEYS[key] ?? (isOnImage ? CANVAS_KEYS[key] : undefined));
  const action = hasControl ? CONTROL_KEYS[key] : plain;
  if (!action) return;
  event.preventDefault();
  action(event);
}

let lookedAt = -Infinity;
viewer.onMove = () => {
  button("actual").textContent = `${Number((100 * viewer.scale).toPrecision(3))}%`;
  const row = Math.round(viewer.centre[1]);
  if (Math.abs(row - lookedAt) < 128) return;
  lookedAt = row;
  attempt(call(`look?row=${row}`, {}));
};
viewer.onStroke = addStroke;
viewer.onClick = click;
viewer.onHover = readOut;

for (const control of flagControls) {
  control.onchange = () =>
    edit({ settings: { ...state.history.current.settings, [control.dataset.flag ?? ""]: valueOf(control) } });
}
for (const radio of radios("tool")) radio.onchange = () => chooseTool(radio.value);
for (const radio of radios("mode")) {
  radio.onchange = () => {
    state.mode = /** @type {Mode} */ (radio.value);
    state.tool = state.mode === "classes" ? "paint" : "move";
    repairs.clear();
    send();
  };
}
for (const id of ["split", "rings", "overlay", "layer"]) element(id).oninput = showLayers;
input("sensitivity").oninput = () => (element("sensitivity-value").textContent = valueOf(input("sensitivity")));
input("brush").oninput = () => chooseTool(state.tool);
input("page").onchange = () => openPage(input("page").valueAsNumber - 1);
input("low").onchange = input("high").onchange = () => {
  state.stretch = { ...state.stretch, low: Number(input("low").value), high: Number(input("high").value) };
  restretch();
};
select("stretch").onchange = () => {
  chooseStretch();
  restretch();
};
select("order").onchange = restretch;
select("file").append(...session.files.map((name) => new Option(name)));
select("file").onchange = () => attempt(openFile(select("file").selectedIndex));
button("previous-file").onclick = () => attempt(openFile(state.file - 1));
button("next-file").onclick = () => attempt(openFile(state.file + 1));
button("undo").onclick = () => travel(-1);
button("redo").onclick = () => travel(1);
button("save").onclick = () => attempt(save());
button("help").onclick = () => /** @type {HTMLDialogElement} */ (element("keys")).showModal();
button("fit").onclick = () => viewer.fit();
button("actual").onclick = () => viewer.look(viewer.centre, 1);
button("copy").onclick = () => attempt(navigator.clipboard.writeText(element("command").textContent ?? ""));
button("add-class").onclick = () => {
  const { classes } = state.history.current;
  let label = 1;
  while (classes.some((other) => other.label === label)) label += 1;
  edit({ classes: [...classes, newClass(label)] });
  chooseClass(label);
};
addEventListener("keydown", press);
addEventListener("keyup", (event) => {
  if (event.key === " ") viewer.isSpaceHeld = false;
  if (event.key.toLowerCase() === "b") blink(false);
});
addEventListener("beforeunload", (event) => {
  if (!state.history.isSaved) event.preventDefault();
});

if (state.mode === "classes") state.tool = "paint";
attempt(listen());
attempt(openFile(0));
