// The canvas: moving, zooming, before and after, and the strokes in progress.

import { Tiles } from "./tiles.js";

const CLOSEST = 96;
const HIGHLIGHT = "#ffd23f";

/**
 * @typedef {import("./api.js").Point} Point
 * @typedef {import("./tiles.js").Layer} Layer
 * @typedef {{radius: number, colour: string}} Brush
 */

export class Viewer {
  /** @type {Layer | null} What lies left of the divider. */
  before = null;
  /** @type {Layer[]} What lies right of it. */
  after = [];
  /** Where the divider is, from 0 to 1. */
  split = 0;
  /** @type {Brush | null} Without one, dragging moves the image. */
  brush = null;
  /** @type {number[] | null} The first row and column of a box to point at, and its last. */
  highlight = null;
  /** @type {(Brush & {path: Point[]})[]} Strokes that the tiles do not show yet. */
  drafts = [];
  isSpaceHeld = false;

  /** @type {(path: Point[]) => void} */
  onStroke = () => {};
  /** @type {(point: Point) => void} */
  onClick = () => {};
  /** @type {(point: Point) => void} */
  onHover = () => {};
  onMove = () => {};

  /** Screen pixels for each of the image's. */
  scale = 1;
  /** @type {Point} */
  centre = [0, 0];
  tiles = new Tiles(() => this.redraw());
  #canvas;
  #size = { rows: 0, cols: 0 };
  /** @type {Point | null} */
  #pointer = null;
  /** @type {{grip: Point, path: Point[] | null, hasMoved: boolean} | null} */
  #drag = null;
  #isDrawDue = false;

  /** @param {HTMLCanvasElement} canvas */
  constructor(canvas) {
    this.#canvas = canvas;
    new ResizeObserver(() => this.redraw()).observe(canvas);
    canvas.addEventListener("pointerdown", (event) => this.#press(event));
    canvas.addEventListener("pointermove", (event) => this.#follow(event));
    canvas.addEventListener("pointerup", (event) => this.#release(event));
    canvas.addEventListener("pointercancel", (event) => this.#release(event));
    canvas.addEventListener("pointerleave", () => {
      this.#pointer = null;
      this.redraw();
    });
    canvas.addEventListener("wheel", (event) => {
      event.preventDefault();
      // A pinch comes with Ctrl and small steps, and some mice count in lines.
      const pixels = event.deltaY * (event.deltaMode ? 30 : 1) * (event.ctrlKey ? 4 : 1);
      this.zoom(Math.exp(-pixels / 400), this.#pointOf(event));
    });
  }

  /**
   * Starts on another image. The view stays where it is if that has the same size.
   * @param {{rows: number, cols: number}} size
   */
  open({ rows, cols }) {
    const isResized = rows !== this.#size.rows || cols !== this.#size.cols;
    this.#size = { rows, cols };
    this.tiles.clear();
    if (isResized) this.fit();
  }

  get #fittingScale() {
    const { clientWidth, clientHeight } = this.#canvas;
    return 0.96 * Math.min(clientWidth / this.#size.cols, clientHeight / this.#size.rows);
  }

  fit() {
    this.look([this.#size.cols / 2, this.#size.rows / 2], this.#fittingScale);
  }

  /**
   * @param {Point} centre
   * @param {number} scale
   */
  look([x, y], scale = this.scale) {
    const { rows, cols } = this.#size;
    if (rows === 0) return;
    this.scale = this.#allowed(scale);
    this.centre = [Math.max(0, Math.min(cols, x)), Math.max(0, Math.min(rows, y))];
    this.onMove();
    this.redraw();
  }

  /** @param {number} scale */
  #allowed(scale) {
    return Math.min(CLOSEST, Math.max(Math.min(1, this.#fittingScale / 2), scale));
  }

  /**
   * @param {number} factor
   * @param {Point} anchor The point that stays where it is.
   */
  zoom(factor, anchor = this.centre) {
    const scale = this.#allowed(this.scale * factor);
    const [x, y] = anchor.map((at, axis) => at + ((this.centre[axis] - at) * this.scale) / scale);
    this.look([x, y], scale);
  }

  /**
   * @param {MouseEvent} event
   * @returns {Point}
   */
  #pointOf(event) {
    const box = this.#canvas.getBoundingClientRect();
    const x = this.centre[0] + (event.clientX - box.left - box.width / 2) / this.scale;
    const y = this.centre[1] + (event.clientY - box.top - box.height / 2) / this.scale;
    return [Math.round(100 * x) / 100, Math.round(100 * y) / 100];
  }

  /** @param {PointerEvent} event */
  #press(event) {
    this.#canvas.setPointerCapture(event.pointerId);
    const grip = this.#pointOf(event);
    const brush = event.button === 0 && !this.isSpaceHeld ? this.brush : null;
    const path = brush && [grip];
    if (brush && path) this.drafts.push({ ...brush, path });
    this.#drag = { grip, path, hasMoved: false };
    this.redraw();
  }

  /** @param {PointerEvent} event */
  #follow(event) {
    const point = this.#pointOf(event);
    const drag = this.#drag;
    this.#pointer = point;
    if (drag?.path) {
      drag.path.push(point);
    } else if (drag) {
      const [dx, dy] = [drag.grip[0] - point[0], drag.grip[1] - point[1]];
      drag.hasMoved ||= Math.hypot(dx, dy) * this.scale > 3;
      if (drag.hasMoved) this.look([this.centre[0] + dx, this.centre[1] + dy]);
    }
    this.onHover(point);
    this.redraw();
  }

  /** @param {PointerEvent} event */
  #release(event) {
    const drag = this.#drag;
    this.#drag = null;
    if (drag?.path) this.onStroke(drag.path);
    else if (drag && !drag.hasMoved && event.button === 0) this.onClick(drag.grip);
  }

  /** Forgets the finished strokes, once the tiles show them. */
  dropDrafts() {
    this.drafts = this.drafts.filter((draft) => draft.path === this.#drag?.path);
  }

  redraw() {
    if (this.#isDrawDue) return;
    this.#isDrawDue = true;
    this.#canvas.ariaBusy = "true";
    requestAnimationFrame(() => {
      this.#isDrawDue = false;
      this.#draw();
      this.#canvas.ariaBusy = String(!this.tiles.isIdle);
    });
  }

  #draw() {
    const canvas = this.#canvas;
    const width = (canvas.width = Math.round(canvas.clientWidth * devicePixelRatio));
    const height = (canvas.height = Math.round(canvas.clientHeight * devicePixelRatio));
    const context = canvas.getContext("2d");
    if (!context || !this.before) return;
    const scale = this.scale * devicePixelRatio;
    /** @type {(point: Point) => Point} */
    const onScreen = ([x, y]) => [width / 2 + (x - this.centre[0]) * scale, height / 2 + (y - this.centre[1]) * scale];
    const area = {
      left: Math.max(0, this.centre[0] - width / 2 / scale),
      top: Math.max(0, this.centre[1] - height / 2 / scale),
      right: Math.min(this.#size.cols, this.centre[0] + width / 2 / scale),
      bottom: Math.min(this.#size.rows, this.centre[1] + height / 2 / scale),
    };
    const step = 2 ** Math.max(0, Math.floor(-Math.log2(scale) + 0.25));
    const divider = Math.round(this.split * width);

    /** @type {(layer: Layer, from: number, to: number) => void} */
    const drawLayer = (layer, from, to) => {
      const [left, top] = onScreen([0, 0]).map(Math.round);
      const [right, bottom] = onScreen([this.#size.cols, this.#size.rows]).map(Math.round);
      context.save();
      context.beginPath();
      context.rect(Math.max(from, left), top, Math.max(0, Math.min(to, right) - Math.max(from, left)), bottom - top);
      context.clip();
      for (const tile of this.tiles.cover(layer, area, step)) {
        // Whole screen pixels leave no seam between tiles.
        const [x, y] = onScreen([tile.left, tile.top]).map(Math.round);
        const { width: cols, height: rows } = tile.bitmap;
        const end = onScreen([tile.left + cols * tile.step, tile.top + rows * tile.step]).map(Math.round);
        context.imageSmoothingEnabled = scale * step < 2;
        context.drawImage(tile.bitmap, x, y, end[0] - x, end[1] - y);
      }
      context.restore();
    };
    // The image as it was is fetched even where it is hidden, so that blinking is instant.
    for (const layer of this.after) drawLayer(layer, divider, width);
    drawLayer(this.before, 0, divider);
    context.fillStyle = HIGHLIGHT;
    if (divider > 0 && divider < width) context.fillRect(divider - 1, 0, 2, height);
    this.#drawPointers(context, onScreen, scale);
  }

  /**
   * @param {CanvasRenderingContext2D} context
   * @param {(point: Point) => Point} onScreen
   * @param {number} scale
   */
  #drawPointers(context, onScreen, scale) {
    context.lineCap = context.lineJoin = "round";
    for (const { path, radius, colour } of this.drafts) {
      context.strokeStyle = colour;
      context.lineWidth = Math.max(1, 2 * radius * scale);
      context.beginPath();
      context.moveTo(...onScreen(path[0]));
      for (const point of path) context.lineTo(...onScreen(point));
      context.stroke();
    }
    context.lineWidth = 1.5 * devicePixelRatio;
    if (this.highlight) {
      const [top, left, bottom, right] = this.highlight;
      const [[x, y], [endX, endY]] = [onScreen([left - 6, top - 6]), onScreen([right + 7, bottom + 7])];
      context.strokeStyle = HIGHLIGHT;
      context.strokeRect(x, y, endX - x, endY - y);
    }
    const tip = this.#pointer ?? (this.#canvas.matches(":focus-visible") ? this.centre : null);
    if (this.brush && tip) {
      for (const [colour, extra] of Object.entries({ black: context.lineWidth, white: 0 })) {
        context.strokeStyle = colour;
        context.beginPath();
        context.arc(...onScreen(tip), this.brush.radius * scale + extra, 0, 2 * Math.PI);
        context.stroke();
      }
    }
  }
}
