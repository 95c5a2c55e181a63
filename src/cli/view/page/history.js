// Undo and redo, over values that are never changed in place.

/** @template T */
export class History {
  /** @type {T[]} */
  #states;
  #index = 0;
  /** @type {T} */
  #saved;

  /** @param {T} first */
  constructor(first) {
    this.#states = [first];
    this.#saved = first;
  }

  get current() {
    return this.#states[this.#index];
  }

  get isSaved() {
    return this.current === this.#saved;
  }

  /** @param {T} state */
  markSaved(state) {
    this.#saved = state;
  }

  /** @param {T} state */
  push(state) {
    this.#index += 1;
    this.#states.splice(this.#index, Infinity, state);
  }

  /** @param {number} step −1 undoes, and 1 redoes. */
  canMove(step) {
    return this.#index + step in this.#states;
  }

  /** @param {number} step */
  move(step) {
    if (this.canMove(step)) this.#index += step;
  }
}
