// The controls of a report. Without them the page shows one viewpoint and one view.

/** Milliseconds from the far left to the far right and back. */
const SWEEP_PERIOD = 2400;

/**
 * Of the elements with the attribute `data-NAME`, shows those where it is `value`.
 * @param {string} name
 * @param {string} value
 * @returns {void}
 */
function show(name, value) {
  for (const element of document.querySelectorAll(`[data-${name}]`)) {
    element.toggleAttribute("hidden", element.getAttribute(`data-${name}`) !== value);
  }
}

/**
 * Calls `react` with the value of each matching input that the reader changes.
 * @param {string} selector
 * @param {(value: string) => void} react
 * @returns {void}
 */
function onInput(selector, react) {
  for (const input of document.querySelectorAll(selector)) {
    if (input instanceof HTMLInputElement) {
      input.addEventListener("input", () => react(input.value));
    }
  }
}

/**
 * Has `button` move `slider` to and fro, until it is pressed again or the slider is taken.
 * @param {HTMLElement} button
 * @param {HTMLInputElement} slider
 * @returns {void}
 */
function offerSweep(button, slider) {
  const last = Number(slider.max);
  /** @type {number | undefined} */
  let timer;
  let direction = 1;
  const step = () => {
    const stop = slider.valueAsNumber;
    if (stop + direction < 0 || stop + direction > last) {
      direction = -direction;
    }
    slider.valueAsNumber = stop + direction;
    show("stop", slider.value);
  };
  /** @param {boolean} isOn */
  const turn = (isOn) => {
    clearInterval(timer);
    timer = isOn ? setInterval(step, SWEEP_PERIOD / (2 * last)) : undefined;
    button.setAttribute("aria-pressed", String(isOn));
  };
  button.addEventListener("click", () => turn(timer === undefined));
  slider.addEventListener("input", () => turn(false));
}

const viewer = document.getElementById("viewer");
const sweep = document.getElementById("sweep");
const viewpoint = document.getElementById("viewpoint");
if (viewer && sweep && viewpoint instanceof HTMLInputElement) {
  onInput("#viewpoint", (stop) => show("stop", stop));
  onInput("#split", (percent) => viewer.style.setProperty("--split", `${percent}%`));
  onInput("[name=mode]", (mode) => viewer.setAttribute("data-mode", mode));
  onInput("[name=view]", (view) => show("view", view));
  offerSweep(sweep, viewpoint);
}
