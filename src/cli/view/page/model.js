// The scores of the prediction.

import { element, make } from "./dom.js";

/** @type {[name: string, key: keyof import("./api.js").Scores, decimals: number][]} */
const INDICES = [
  ["SSIM", "ssim", 4],
  ["Codispersion", "codispersion", 4],
  ["CQ", "cq", 4],
  ["PSNR in dB", "psnr", 2],
];

/**
 * @param {NonNullable<import("./api.js").Status["scores"]>} scores
 * @param {string | null} reference
 */
export function showScores({ input, prediction }, reference) {
  const columns = input ? { Input: input, Prediction: prediction } : { Prediction: prediction };
  const head = make("tr", {}, ...["", ...Object.keys(columns)].map((name) => make("th", {}, name)));
  const rows = INDICES.map(([name, key, decimals]) => {
    const cells = Object.values(columns).map((scores) => make("td", {}, scores[key]?.toFixed(decimals) ?? "n/a"));
    return make("tr", {}, make("th", {}, name), ...cells);
  });
  element("scores").replaceChildren(head, ...rows);
  element("scored-against").textContent = reference
    ? `Against ${reference}.`
    : "Against the input. Start with --reference to score against an undamaged image.";
}
