// Added to a copy of a report: works its controls, and leaves what it then sees in the title, as JSON.

/**
 * @param {string} selector
 * @returns {Element[]} The matching elements that are on the screen.
 */
function visible(selector) {
  return [...document.querySelectorAll(selector)].filter((element) => element.checkVisibility());
}

/**
 * @param {string} selector
 * @returns {string[]}
 */
function texts(selector) {
  return visible(selector).map((element) => element.textContent ?? "");
}

/**
 * @param {HTMLInputElement} slider
 * @param {number} value
 * @returns {void}
 */
function slide(slider, value) {
  slider.valueAsNumber = value;
  slider.dispatchEvent(new Event("input"));
}

/**
 * @param {Element} image
 * @returns {number[]} The luma of all its pixels, from 0 to 255.
 */
function luma(image) {
  if (!(image instanceof HTMLImageElement)) {
    return [];
  }
  const { naturalWidth: width, naturalHeight: height } = image;
  const context = new OffscreenCanvas(width, height).getContext("2d");
  context?.drawImage(image, 0, 0);
  const rgba = context?.getImageData(0, 0, width, height).data ?? [];
  return Array.from({ length: width * height }, (_, at) =>
    Math.round(0.299 * rgba[4 * at] + 0.587 * rgba[4 * at + 1] + 0.114 * rgba[4 * at + 2]),
  );
}

/**
 * Clicks each button of a switch, the first one last.
 * @param {string} name
 * @param {() => unknown} look
 * @returns {Record<string, unknown>} What `look` finds after each.
 */
function tryEach(name, look) {
  const buttons = [...document.querySelectorAll(`[name=${name}]`)].toReversed();
  const seen = buttons.map((button) => {
    button.closest("label")?.click();
    return [button.getAttribute("value"), look()];
  });
  return Object.fromEntries(seen);
}

/**
 * Moves fingers over the picture, each from one place to another, in fractions of its size.
 * @param {HTMLInputElement} split
 * @param {number[][]} fingers
 * @returns {number} Where the split is then.
 */
function touch(split, fingers) {
  const stage = split.parentElement ?? split;
  const { left, top, width, height } = stage.getBoundingClientRect();
  for (const [step, type] of ["pointerdown", "pointermove", "pointerup"].entries()) {
    fingers.forEach((path, pointerId) => {
      const [x, y] = path.slice(step === 0 ? 0 : 2);
      const place = { clientX: left + x * width, clientY: top + y * height };
      const finger = { pointerId, pointerType: "touch", isPrimary: pointerId === 0, bubbles: true };
      stage.dispatchEvent(new PointerEvent(type, { ...finger, ...place }));
    });
  }
  return split.valueAsNumber;
}

/** @returns {number} How many pairs of labels cover each other. */
function overprints() {
  const boxes = visible("svg text, .ticks span").map((label) => label.getBoundingClientRect());
  /** @type {(a: DOMRect, b: DOMRect) => boolean} */
  const overlap = (a, b) => a.left < b.right && b.left < a.right && a.top + 2 < b.bottom && b.top + 2 < a.bottom;
  return boxes.flatMap((a, index) => boxes.slice(index + 1).filter((b) => overlap(a, b))).length;
}

/** @returns {string[]} What the first chart says when it is pointed at. */
function pointAtChart() {
  document.querySelector(".chart")?.dispatchEvent(new PointerEvent("pointerdown"));
  return texts("output");
}

/** @returns {Record<string, unknown>} */
function workViewer() {
  const [viewpoint, split] = ["viewpoint", "split"].map((id) => document.getElementById(id));
  if (!(viewpoint instanceof HTMLInputElement && split instanceof HTMLInputElement)) {
    return {};
  }
  const stops = Array.from({ length: Number(viewpoint.max) + 1 }, (_, stop) => {
    slide(viewpoint, stop);
    return {
      psnr: texts("#viewer .value").map(Number.parseFloat),
      pictures: visible(".stage img").map(luma),
      crops: visible(".crops img").map(luma),
    };
  });
  slide(split, 20);
  return {
    stops,
    clip: visible(".stage img.coded").map((image) => getComputedStyle(image).clipPath),
    touches: {
      scroll: touch(split, [[0.6, 0.9, 0.62, 0.1]]),
      pinch: touch(split, [
        [0.4, 0.5, 0.1, 0.5],
        [0.6, 0.5, 0.9, 0.5],
      ]),
      drag: touch(split, [[0.4, 0.5, 0.75, 0.5]]),
    },
    frames: texts("[name=frame] + span"),
    player: document.getElementById("player")?.getAttribute("href"),
    modes: tryEach("mode", () => visible(".stage img").map((image) => image.className)),
    views: tryEach("view", () => texts(".maps figcaption")),
  };
}

/**
 * @param {Element} link
 * @returns {[string, string]} The file's name, and its content or, of an SVG, the text in it.
 */
function download(link) {
  const name = link.getAttribute("download") ?? "";
  const base64 = link.getAttribute("href")?.split(",")[1] ?? "";
  const content = new TextDecoder().decode(Uint8Array.from(atob(base64), (it) => it.charCodeAt(0)));
  if (!name.endsWith(".svg")) {
    return [name, content];
  }
  const svg = new DOMParser().parseFromString(content, "image/svg+xml");
  return [name, svg.querySelector("parsererror") ? "" : (svg.documentElement.textContent ?? "")];
}

/**
 * Presses the Sweep button, if there is one, and watches for three seconds.
 * @returns {Promise<(string | null)[]>} The stops that showed.
 */
async function watchSweep() {
  const stops = new Set();
  document.getElementById("sweep")?.click();
  for (let look = 0; look < 100; look++) {
    await new Promise((resolve) => setTimeout(resolve, 30));
    for (const stop of visible(".stage [data-stop]")) {
      stops.add(stop.getAttribute("data-stop"));
    }
  }
  return [...stops];
}

addEventListener("load", async () => {
  const seen = {
    heading: texts("h1"),
    cells: texts("td"),
    labels: texts("svg text"),
    downloads: Object.fromEntries(visible("a[download]").map(download)),
    broken: [...document.images].filter((image) => image.naturalWidth === 0).length,
    intruders: document.querySelectorAll("marquee").length,
    overflows: document.documentElement.scrollWidth > document.documentElement.clientWidth,
    overprints: overprints(),
    chartScale: Math.min(...visible("svg").map((it) => it.clientWidth / Number(it.getAttribute("width")))),
    readout: pointAtChart()[0],
    ...workViewer(),
    swept: await watchSweep(),
  };
  document.title = JSON.stringify(seen);
});
