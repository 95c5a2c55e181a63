// Fetching the tiles that are in view. An outdated tile is shown until its successor has come.

import { pictureAddress } from "./api.js";

const SIDE = 256;
const MOST_KEPT = 900;
// A browser opens six connections to a server, and the page needs some for its other requests.
const MOST_AT_ONCE = 3;

/**
 * @typedef {object} Layer
 * @property {string} name
 * @property {import("./api.js").Stretch} stretch
 * @property {(top: number, end: number) => string} stamp That of the tiles with these rows.
 * @property {boolean} [isOverlay] It is translucent, so no coarser tile may lie under it.
 *
 * @typedef {{left: number, top: number, right: number, bottom: number}} Area In the image's pixels.
 * @typedef {{address?: string, bitmap?: ImageBitmap, isLoading?: boolean}} Tile
 */

export class Tiles {
  /** @type {Map<string, Tile>} From the least recently used on. */
  #tiles = new Map();
  #loading = 0;
  #onLoad;

  /** @param {() => void} onLoad */
  constructor(onLoad) {
    this.#onLoad = onLoad;
  }

  get isIdle() {
    return this.#loading === 0;
  }

  clear() {
    this.#tiles = new Map();
  }

  /**
   * The pictures that cover an area, from the coarsest on. Those that are missing are fetched.
   * @param {Layer} layer
   * @param {Area} area
   * @param {number} step How many of the image's pixels one of a tile's stands for.
   */
  cover(layer, area, step) {
    const found = [];
    for (const size of layer.isOverlay ? [step] : [16 * step, 8 * step, 4 * step, 2 * step, step]) {
      const span = SIDE * size;
      for (let top = Math.floor(area.top / span) * span; top < area.bottom; top += span) {
        for (let left = Math.floor(area.left / span) * span; left < area.right; left += span) {
          const key = [layer.name, size, top, left].join();
          const crop = { top, left, step: size, side: SIDE };
          if (size === step) {
            this.#want(key, pictureAddress(layer.name, crop, layer.stretch, layer.stamp(top, top + span)));
          }
          const bitmap = this.#tiles.get(key)?.bitmap;
          if (bitmap) found.push({ ...crop, bitmap });
        }
      }
    }
    return found;
  }

  /**
   * @param {string} key
   * @param {string} address
   */
  #want(key, address) {
    const tile = this.#tiles.get(key) ?? {};
    this.#tiles.delete(key);
    this.#tiles.set(key, tile);
    const [oldest] = this.#tiles.keys();
    if (this.#tiles.size > MOST_KEPT) this.#tiles.delete(oldest);
    if (tile.address !== address && !tile.isLoading && this.#loading < MOST_AT_ONCE) {
      void this.#load(tile, address);
    }
  }

  /**
   * @param {Tile} tile
   * @param {string} address
   */
  async #load(tile, address) {
    this.#loading += 1;
    tile.isLoading = true;
    try {
      tile.bitmap = await createImageBitmap(await (await fetch(address)).blob());
    } catch {
      // The status tells the user what is wrong, and a new stamp tries again.
    }
    tile.address = address;
    tile.isLoading = false;
    this.#loading -= 1;
    this.#onLoad();
  }
}
