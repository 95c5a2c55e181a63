// The page of `ar2d view` in Chromium, by real clicks, strokes and keys. What it saves is read with the browser's own
// decoder, and compared with what its command gives.

import assert from "node:assert/strict";
import { execFileSync, execSync, spawn } from "node:child_process";
import { once } from "node:events";
import fs from "node:fs";
import os from "node:os";
import path from "node:path";
import { after, test } from "node:test";
import { chromium } from "playwright-core";

const ROOT = path.join(import.meta.dirname, "../..");
const BINARY = path.resolve(process.env.AR2D ?? path.join(ROOT, "target/debug/ar2d"));
const executablePath = process.env.CHROMIUM ?? execSync("command -v chromium").toString().trim();
const browser = await chromium.launch({ executablePath });
after(() => browser.close());

/** Starts the server in a new folder with these assets, and opens its page. */
async function start(context, assets, words) {
  const folder = fs.mkdtempSync(path.join(os.tmpdir(), "ar2d-"));
  for (const [name, asset] of Object.entries(assets)) {
    fs.copyFileSync(path.join(ROOT, "assets", asset), path.join(folder, name));
  }
  const server = spawn(BINARY, ["view", ...words, "--no-open", "--json"], { cwd: folder });
  const page = await browser.newPage({ viewport: { width: 1200, height: 760 } });
  const errors = [];
  page.on("pageerror", (error) => errors.push(error));
  context.after(async () => {
    await page.close();
    server.kill();
    fs.rmSync(folder, { recursive: true });
    assert.deepEqual(errors, []);
  });
  await page.goto(JSON.parse((await once(server.stdout, "data"))[0]).url);
  const view = new View(page, folder, server);
  await view.idle();
  return view;
}

class View {
  constructor(page, folder, server) {
    Object.assign(this, { page, folder, server });
  }

  async idle() {
    await this.page.waitForSelector("body[aria-busy=false] canvas[aria-busy=false]");
  }

  text(id) {
    return this.page.locator(`#${id}`).textContent();
  }

  read(name) {
    return fs.readFileSync(path.join(this.folder, name));
  }

  list() {
    return fs.readdirSync(this.folder).sort();
  }

  /** Where a pixel of an image lies in the window, while that is fitted. */
  async locate([rows, cols], [row, col]) {
    const box = await this.page.locator("canvas").boundingBox();
    const scale = 0.96 * Math.min(box.width / cols, box.height / rows);
    return [
      box.x + box.width / 2 + (col + 0.5 - cols / 2) * scale,
      box.y + box.height / 2 + (row + 0.5 - rows / 2) * scale,
    ];
  }

  async drag(size, from, to) {
    await this.page.mouse.move(...(await this.locate(size, from)));
    await this.page.mouse.down();
    await this.page.mouse.move(...(await this.locate(size, to)), { steps: 3 });
    await this.page.mouse.up();
    await this.idle();
  }

  async save() {
    await this.page.getByRole("button", { name: "Save" }).click();
    await this.page.getByText(/^Saved /).waitFor();
  }

  /** The red of a PNG, as a function of a row and a column. */
  async picture(name) {
    const { width, reds } = await this.page.evaluate(
      async (bytes) => {
        const bitmap = await createImageBitmap(new Blob([new Uint8Array(bytes)]));
        const context = new OffscreenCanvas(bitmap.width, bitmap.height).getContext("2d");
        context.drawImage(bitmap, 0, 0);
        const { data } = context.getImageData(0, 0, bitmap.width, bitmap.height);
        return { width: bitmap.width, reds: [...data.filter((_, index) => index % 4 === 0)] };
      },
      [...this.read(name)],
    );
    return (row, col) => reds[row * width + col];
  }

  /** Removes some outputs, runs the page's command in a shell, and expects the same bytes. */
  async expectCommandToGive(...names) {
    const saved = names.map((name) => this.read(name));
    for (const name of names) fs.rmSync(path.join(this.folder, name));
    const env = { ...process.env, PATH: `${path.dirname(BINARY)}${path.delimiter}${process.env.PATH}` };
    execSync(await this.text("command"), { cwd: this.folder, env, stdio: "ignore" });
    for (const [index, name] of names.entries()) assert.ok(this.read(name).equals(saved[index]), name);
  }
}

test("a repair is reviewed, corrected, saved as its command gives it, and resumed", async (context) => {
  const name = "it's <b>mine";
  const view = await start(context, { [`${name}.png`]: "film.png" }, [`${name}.png`]);
  const { page } = view;
  const size = [320, 400];
  const count = async () => parseInt(await view.text("repair-count"));
  const withoutDust = await count();
  await page.getByLabel("Dust").check();
  await view.idle();
  const found = await count();
  assert.ok(found > withoutDust + 20);
  assert.equal(await page.locator("#file option").textContent(), `${name}.png`);

  const title = await page.locator("#repairs .go").nth(3).getAttribute("title");
  const kept = title
    .match(/row (\d+), column (\d+)/)
    .slice(1)
    .map(Number);
  await page.keyboard.press("k");
  await page.mouse.click(...(await view.locate(size, kept)));
  await page.waitForFunction((before) => parseInt(document.getElementById("repair-count").textContent) < before, found);
  await page.keyboard.press("Control+z");
  await view.idle();
  assert.equal(await count(), found);
  await page.getByRole("button", { name: "Redo" }).click();
  await page.getByText("Heal", { exact: true }).click();
  await view.drag(size, [200, 120], [200, 150]);
  assert.deepEqual(view.list(), [`${name}.png`]);

  await view.save();
  const [input, output, heal] = await Promise.all(
    ["", ".restored", ".heal"].map((mark) => view.picture(`${name}${mark}.png`)),
  );
  assert.equal(output(...kept), input(...kept));
  assert.deepEqual([heal(200, 135), heal(210, 135)], [255, 0]);
  const healed = [125, 130, 135, 140].filter((col) => output(200, col) !== input(200, col));
  assert.ok(healed.length > 1);
  // What the page shows is what was saved.
  await page.mouse.move(...(await view.locate(size, [200, healed[0]])));
  await page.getByText(`${input(200, healed[0])} → ${output(200, healed[0])}`).waitFor();
  await view.expectCommandToGive(`${name}.restored.png`);

  const [command, remaining] = [await view.text("command"), await count()];
  await page.reload();
  await view.idle();
  assert.deepEqual([await view.text("command"), await count()], [command, remaining]);
});

test("a frame is stretched, blinked and stepped through from the keyboard", async (context) => {
  const view = await start(context, { "sky.fits": "sky.fits" }, ["sky.fits"]);
  const { page } = view;
  const dryRun = execFileSync(BINARY, ["restore", "sky.fits", "--dry-run", "--json"], { cwd: view.folder });
  assert.ok((await view.text("survey")).startsWith(`${JSON.parse(dryRun).replaced} pixels changed`));
  const shot = async () => {
    await view.idle();
    return page.locator("canvas").evaluate((canvas) => canvas.toDataURL());
  };
  await page.keyboard.press("n");
  const repaired = await shot();
  await page.keyboard.down("b");
  assert.notEqual(await shot(), repaired);
  await page.keyboard.up("b");
  assert.equal(await shot(), repaired);
  await page.getByLabel("Stretch").selectOption("faint");
  assert.notEqual(await shot(), repaired);

  await page.keyboard.press("x");
  await page.getByText("--protect=sky.protect.png").waitFor();
  await page.keyboard.press("Control+s");
  await page.getByText(/^Saved /).waitFor();
  await view.expectCommandToGive("sky.restored.fits");
});

test("painted classes give labels, a count, a model and a table", async (context) => {
  const view = await start(context, { "tissue.png": "tissue.png" }, ["tissue.png", "--min-area", "10"]);
  const { page } = view;
  await view.drag([320, 320], [140, 20], [150, 60]);
  await page.keyboard.press("2");
  await view.drag([320, 320], [230, 150], [290, 170]);
  await page.getByLabel("Name of class 2").fill("<i>gland</i>");
  await page.getByLabel("Background").selectOption("1");
  await view.idle();
  await view.save();

  const strokes = await view.picture("tissue.strokes.png");
  assert.deepEqual([strokes(145, 40), strokes(260, 160), strokes(10, 10)], [1, 2, 0]);
  const lines = view.read("tissue.objects.csv").toString().split("\n");
  assert.equal(parseInt(await view.text("object-count")), lines.filter((line) => line.startsWith("1,2,")).length);
  await view.expectCommandToGive(
    ...["classes.png", "instances.tif", "objects.csv", "model.ar2d"].map((end) => `tissue.${end}`),
  );
  await page.reload();
  await view.idle();
  assert.equal(await page.getByLabel("Name of class 2").inputValue(), "<i>gland</i>");
  assert.equal(await page.locator("aside i:not(#legend i)").count(), 0);
});

test("the model's scores are those of the command", async (context) => {
  const assets = { "noisy.png": "camera-damaged.png", "clean.png": "camera.png" };
  const view = await start(context, assets, ["noisy.png", "--reference", "clean.png", "--method", "predict"]);
  await view.page.getByLabel("Estimator").selectOption("ls");
  await view.page.getByLabel("Block").fill("32");
  await view.page.keyboard.press("Tab");
  await view.idle();
  const words = "restore noisy.png -o x.png --method predict -e ls --block 32 --reference clean.png --json".split(" ");
  const { ssim, codispersion } = JSON.parse(execFileSync(BINARY, words, { cwd: view.folder })).after;
  const shown = await view.text("scores");
  assert.ok(shown.includes(ssim.toFixed(4)) && shown.includes(codispersion.toFixed(4)), shown);
  await view.save();
  await view.expectCommandToGive("noisy.predicted.tif", "noisy.residual.tif");
});

test("a stack, unsaved edits, a bad file and a stopped server are each made plain", async (context) => {
  const view = await start(context, { "a.fits": "series.fits", "b.png": "trial.csv" }, ["a.fits", "b.png"]);
  const { page } = view;
  await page.keyboard.press("PageDown");
  assert.equal(await page.locator("#page").inputValue(), "2");
  await page.keyboard.press("h");
  await page.locator("canvas").focus();
  await page.keyboard.press("Enter");
  await page.getByText("--mask-in=a.heal.tif").waitFor();

  page.once("dialog", (dialog) => dialog.dismiss());
  await page.keyboard.press(".");
  assert.equal(await page.locator("#file").inputValue(), "a.fits");
  page.once("dialog", (dialog) => dialog.accept());
  await page.keyboard.press(".");
  await page.getByRole("alert").getByText("b.png: this is no image").waitFor();

  view.server.kill();
  await page.getByRole("alert").getByText("ar2d has stopped").waitFor();
  assert.deepEqual(view.list(), ["a.fits", "b.png"]);
});
