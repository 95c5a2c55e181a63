// The classes, and the count and the sizes of the objects.

import { brief, counted, element, make, select } from "./dom.js";

/** @typedef {import("./api.js").Class} Class */

const COLOURS = ["#3d9bff", "#ffa61a", "#19c78f", "#ff6fb5", "#f0e442", "#ff5533", "#8be0ff", "#a97bff", "#b5d96a"];
export const MOST_CLASSES = 32;
const BINS = 20;

/**
 * @param {number} label
 * @returns {Class}
 */
export function newClass(label) {
  return { label, name: `Class ${label}`, colour: COLOURS[(label - 1) % COLOURS.length] };
}

/**
 * The classes that were saved, and one for each other label that is painted. There are at least two.
 * @param {unknown} saved
 * @param {number[]} painted
 */
export function startingClasses(saved, painted) {
  /** @type {Partial<Class>[]} */
  const known = Array.isArray(saved) ? saved.filter((entry) => entry?.label >= 1 && entry.label <= 255) : [];
  const labels = new Set([...known.map((entry) => Math.floor(entry.label ?? 1)), ...painted]);
  for (let label = 1; labels.size < 2; label += 1) labels.add(label);
  return [...labels]
    .sort((a, b) => a - b)
    .map((label) => ({ ...newClass(label), ...known.find((entry) => entry.label === label) }));
}

/**
 * @param {Class[]} classes
 * @param {number} chosen The label that the brush paints.
 * @param {(label: number) => void} onChoose
 * @param {(classes: Class[]) => void} onChange
 */
export function showClasses(classes, chosen, onChoose, onChange) {
  const list = element("classes");
  const hadFocus = [...list.querySelectorAll("input")].findIndex((field) => field === document.activeElement);
  const items = classes.map((entry) => {
    const radio = make("input", {
      type: "radio",
      name: "class",
      checked: entry.label === chosen,
      ariaLabel: `Paint ${entry.name}`,
    });
    const colour = make("input", { type: "color", value: entry.colour, ariaLabel: `Colour of class ${entry.label}` });
    const name = make("input", { type: "text", value: entry.name, ariaLabel: `Name of class ${entry.label}` });
    radio.onclick = () => onChoose(entry.label);
    colour.onchange = name.onchange = () =>
      onChange(
        classes.map((other) => (other === entry ? { ...entry, name: name.value, colour: colour.value } : other)),
      );
    return make("li", {}, radio, colour, name, make("span", { className: "quiet", id: `share-${entry.label}` }));
  });
  list.replaceChildren(...items);
  if (hadFocus >= 0) list.querySelectorAll("input")[hadFocus]?.focus();
  const choices = classes.map(({ name, label }) => new Option(name, String(label)));
  select("background").replaceChildren(new Option("Automatic", ""), ...choices);
}

/**
 * @param {import("./api.js").Segmentation} found
 * @param {boolean} isTaught Whether its labels are those of the user's classes.
 * @param {Class[]} classes
 */
export function showObjects(found, isTaught, classes) {
  for (const { label } of classes) {
    const share = isTaught ? found.classes.find((other) => other.label === label)?.share : undefined;
    element(`share-${label}`).textContent = share === undefined ? "" : `${(100 * share).toFixed(1)}%`;
  }
  const background = classes.find(({ label }) => label === found.background)?.name ?? `Class ${found.background}`;
  element("teaching").textContent = isTaught
    ? `“${background}” is the background. Paint more where the labels are wrong.`
    : "This is a first guess. Paint a few strokes of two or more classes to teach it.";
  element("object-count").textContent = counted(found.instances, "object");

  const largest = found.diameters.reduce((most, diameter) => Math.max(most, diameter), 0);
  const counts = new Array(BINS).fill(0);
  for (const diameter of found.diameters) counts[Math.min(BINS - 1, Math.floor((BINS * diameter) / largest))] += 1;
  const unit = found.unit ?? "pixels";
  const bars = counts.map((count, bin) => {
    const span = [bin, bin + 1].map((end) => brief((end * largest) / BINS)).join(" to ");
    const bar = make("div", { title: `${counted(count, "object")} of ${span} ${unit}` });
    bar.style.height = `${(100 * count) / Math.max(1, ...counts)}%`;
    return bar;
  });
  element("histogram").replaceChildren(...bars);
  element("histogram").ariaLabel = `Histogram of the diameters, up to ${brief(largest)} ${unit}`;
  const labels = ["0", `Diameter in ${unit}`, brief(largest)];
  element("histogram-axis").replaceChildren(...labels.map((text) => make("span", {}, text)));
}
