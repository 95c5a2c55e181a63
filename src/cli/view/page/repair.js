// The list of the repairs.

import { call, pictureAddress } from "./api.js";
import { brief, counted, element, make, select } from "./dom.js";

/**
 * @typedef {object} Repair
 * @property {number} row
 * @property {number} col
 * @property {number[]} bounds Its first row and column, and its last.
 * @property {number} pixels
 * @property {string} kind
 * @property {number} probability
 * @property {number} change
 */

export class RepairList {
  /** @type {Repair[]} */
  #repairs = [];
  #chosen = -1;
  #viewer;
  #keep;

  /**
   * @param {import("./viewer.js").Viewer} viewer
   * @param {(row: number, col: number) => void} keep Keeps the original of the repair at a place.
   */
  constructor(viewer, keep) {
    this.#viewer = viewer;
    this.#keep = keep;
  }

  clear() {
    this.#repairs = [];
    this.#chosen = -1;
    this.#viewer.highlight = null;
    element("repair-count").textContent = "Repairs";
    element("survey").textContent = "";
    element("repairs").replaceChildren();
  }

  /**
   * @param {import("./api.js").Status} status
   * @param {import("./api.js").Stretch} stretch
   */
  async show(status, stretch) {
    /** @type {Repair[]} */
    const repairs = await call(`repairs?order=${select("order").value}`);
    const { repairs: count = 0, replaced = 0, doubtful = 0 } = status;
    const facts = [`${counted(replaced, "pixel")} changed`];
    if (doubtful) facts.push(`${doubtful.toLocaleString("en")} uncertain left as they were`);
    if (count > repairs.length) facts.push(`the first ${repairs.length} repairs are listed`);
    element("survey").textContent = `${facts.join("; ")}.${status.survey ? ` Taken for: ${status.survey}.` : ""}`;

    // When the chosen one has been kept, the next step goes to the one that followed it.
    const old = this.#repairs.at(this.#chosen);
    const again = repairs.findIndex(({ row, col }) => row === old?.row && col === old.col);
    if (this.#chosen >= 0) this.#chosen = again >= 0 ? again : this.#chosen - 1;
    if (again < 0) this.#viewer.highlight = null;
    this.#repairs = repairs;
    const items = repairs.map((repair, index) => this.#item(repair, index, stretch, `${status.id}`));
    element("repairs").replaceChildren(...items);
    element("repair-count").textContent = counted(count, "repair");
    this.#markChosen();
  }

  /**
   * @param {Repair} repair
   * @param {number} index
   * @param {import("./api.js").Stretch} stretch
   * @param {string} stamp
   */
  #item(repair, index, stretch, stamp) {
    const [top, left, bottom, right] = repair.bounds;
    const span = Math.max(bottom - top, right - left) + 13;
    const step = Math.ceil(span / 84);
    const corner = [top + bottom, left + right].map((sum) => Math.max(0, Math.round((sum + 1 - span) / 2)));
    const crop = { top: corner[0], left: corner[1], step, side: Math.ceil(span / step) };
    const thumbnails = ["before", "after"].map((layer) =>
      make("img", { loading: "lazy", alt: layer, src: pictureAddress(layer, crop, stretch, stamp) }),
    );
    const certainty = `${Math.floor(100 * repair.probability)}% sure`;
    const title = `${repair.kind} at row ${repair.row}, column ${repair.col}; changed by up to ${brief(repair.change)}`;
    const text = make("span", {}, counted(repair.pixels, "pixel"), make("span", { className: "quiet" }, certainty));
    return make(
      "li",
      {},
      make("button", { className: "go", title, onclick: () => this.#choose(index) }, ...thumbnails, text),
      make("button", { title: "Keep the original", onclick: () => this.#keep(repair.row, repair.col) }, "Keep"),
    );
  }

  #markChosen() {
    for (const [index, item] of [...element("repairs").children].entries()) {
      item.ariaCurrent = String(index === this.#chosen && this.#viewer.highlight !== null);
    }
    this.#viewer.redraw();
  }

  /** @param {number} index */
  #choose(index) {
    const { bounds } = this.#repairs[index];
    const [top, left, bottom, right] = bounds;
    this.#chosen = index;
    this.#viewer.highlight = bounds;
    this.#viewer.look(
      [(left + right + 1) / 2, (top + bottom + 1) / 2],
      400 / (Math.max(bottom - top, right - left) + 50),
    );
    this.#markChosen();
    element("repairs").children[index].scrollIntoView({ block: "nearest" });
  }

  /** @param {number} step */
  step(step) {
    const count = this.#repairs.length;
    if (count > 0) this.#choose((Math.max(this.#chosen + step, -1) + count) % count);
  }

  keepChosen() {
    const repair = this.#repairs[this.#chosen];
    if (repair && this.#viewer.highlight) this.#keep(repair.row, repair.col);
  }
}
