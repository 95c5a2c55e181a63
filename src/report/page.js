const [choice, zoom, split, view, before, after, divider] =
  ["choice", "zoom", "split", "window", "before", "after", "divider"].map((id) => document.getElementById(id));
const runs = [...document.querySelectorAll(".run")];
const resultRows = [...document.querySelectorAll("tbody tr")].slice(1);

function placeDivider() {
  const x = (view.clientWidth * split.value) / 100;
  before.style.clipPath = `inset(0 calc(100% - ${view.scrollLeft + x}px) 0 0)`;
  divider.style.left = `${x}px`;
  divider.style.height = `${view.clientHeight}px`;
}

// Each image pixel covers a whole number of device pixels, and the middle of the view stays where it is.
function applyZoom() {
  const scale = Math.max(1, Math.round(zoom.value * devicePixelRatio)) / devicePixelRatio;
  const across = (view.scrollLeft + view.clientWidth / 2) / view.scrollWidth;
  const down = (view.scrollTop + view.clientHeight / 2) / view.scrollHeight;
  for (const image of [before, after]) {
    image.style.width = `${before.naturalWidth * scale}px`;
    image.style.height = `${before.naturalHeight * scale}px`;
  }
  view.scrollTo(across * view.scrollWidth - view.clientWidth / 2, down * view.scrollHeight - view.clientHeight / 2);
  placeDivider();
}

function showChoice() {
  after.src = runs[choice.selectedIndex].querySelector(".result").src;
  resultRows.forEach((row, index) => row.classList.toggle("chosen", index === choice.selectedIndex));
}

for (const run of runs) choice.add(new Option(run.querySelector("h3").textContent));
choice.selectedIndex = runs.length - 1;
choice.addEventListener("change", showChoice);
zoom.addEventListener("change", applyZoom);
split.addEventListener("input", placeDivider);
view.addEventListener("scroll", placeDivider);
addEventListener("resize", applyZoom);
addEventListener("load", () => {
  zoom.value = 2 * before.naturalWidth <= document.body.clientWidth ? 2 : 1;
  applyZoom();
});
showChoice();
