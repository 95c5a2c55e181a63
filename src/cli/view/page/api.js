// The server, and the shapes of what passes between it and the page.

/**
 * @typedef {"repair" | "classes" | "predict"} Mode
 * @typedef {[x: number, y: number]} Point In pixels from the image's top left corner.
 * @typedef {{page: number, layer: string, mark: number, radius: number, paths: Point[][]}} Stroke
 * @typedef {{label: number, name: string, colour: string}} Class
 * @typedef {{settings: Record<string, string>, strokes: Stroke[], classes: Class[]}} Edits
 * @typedef {{low: number, high: number, curve: boolean}} Stretch
 * @typedef {{psnr: number | null, ssim: number | null, codispersion: number | null, cq: number | null}} Scores
 *
 * @typedef {object} Segmentation
 * @property {{label: number, share: number}[]} classes
 * @property {number} instances
 * @property {number | null} background
 * @property {string | null} unit
 * @property {number[]} diameters
 *
 * @typedef {object} Status
 * @property {number} version
 * @property {[top: number, end: number, stamp: string][]} bands
 * @property {string} [id] That of the wish which it answers.
 * @property {number} [progress]
 * @property {boolean} [done]
 * @property {string} [error]
 * @property {string[]} [commands]
 * @property {string[]} [messages]
 * @property {{rows: number, cols: number, stretches: Record<string, [number, number]>}} [image]
 * @property {number} [repairs]
 * @property {number} [replaced]
 * @property {number} [doubtful]
 * @property {string | null} [survey]
 * @property {Segmentation} [segmentation]
 * @property {boolean} [taught]
 * @property {{input: Scores | null, prediction: Scores}} [scores]
 */

export const GONE =
  "ar2d has stopped, so nothing can be shown or saved. Run ar2d view again, and open the address that it prints.";

/**
 * Gets JSON, or posts `body` for it. It fails with a message for the user.
 * @param {string} address
 * @param {object} [body]
 * @returns {Promise<any>}
 */
export async function call(address, body) {
  const options = body ? { method: "POST", body: JSON.stringify(body) } : {};
  const response = await fetch(address, options).catch(() => {
    throw new Error(GONE);
  });
  if (!response.ok) throw new Error(await response.text());
  return response.json();
}

/**
 * The address of a square of `side` pixels, each of which stands for `step` of the image's.
 * @param {string} layer
 * @param {{top: number, left: number, step: number, side: number}} crop
 * @param {Stretch} stretch
 * @param {string} stamp Changes whenever the picture may have.
 */
export function pictureAddress(layer, crop, stretch, stamp) {
  const pairs = Object.entries({ layer, ...crop, ...stretch, stamp });
  return `picture?${pairs.map(([name, value]) => `${name}=${value}`).join("&")}`;
}
