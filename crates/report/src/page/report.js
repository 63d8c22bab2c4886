// The controls of a report. Without them the page shows one viewpoint and one view.

/** Milliseconds from the far left to the far right and back. */
const SWEEP_PERIOD = 2400;
/** The pixels that a finger moves sideways before it drags. */
const DRAG_START = 10;
/** Where `viewbits play` listens by default. */
const PLAYER = "http://127.0.0.1:8264/";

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

/**
 * Has a drag across `stage` move `slider`. A finger must first move sideways, and alone, so that
 * scrolling and pinching leave it be.
 * @param {HTMLElement} stage
 * @param {HTMLInputElement} slider
 * @returns {void}
 */
function offerDrag(stage, slider) {
  /** @type {{start: PointerEvent, isMoving: boolean} | undefined} */
  let drag;
  /** @param {PointerEvent} event */
  const follow = (event) => {
    if (!drag || event.pointerId !== drag.start.pointerId) {
      return;
    }
    const [across, down] = [event.clientX - drag.start.clientX, event.clientY - drag.start.clientY];
    drag.isMoving ||= Math.abs(across) > DRAG_START + Math.abs(down);
    if (drag.isMoving) {
      const { left, width } = stage.getBoundingClientRect();
      slider.valueAsNumber = (100 * (event.clientX - left)) / width;
      slider.dispatchEvent(new Event("input"));
    }
  };
  stage.addEventListener("pointerdown", (event) => {
    const isFirst = event.isPrimary && event.button === 0;
    drag = isFirst ? { start: event, isMoving: event.pointerType === "mouse" } : undefined;
    follow(event);
  });
  addEventListener("pointermove", follow);
  for (const type of ["pointerup", "pointercancel"]) {
    addEventListener(type, () => {
      drag = undefined;
    });
  }
}

/**
 * Writes under a chart the values that lie above or below the pointer.
 * @param {Element} chart
 * @param {MouseEvent} event
 * @returns {void}
 */
function readOut(chart, event) {
  const marks = [...chart.querySelectorAll("path:has(title), [data-value]")].flatMap((mark) => {
    const { left, width } = mark.getBoundingClientRect();
    const text = mark.getAttribute("data-value") ?? mark.textContent;
    return width > 0 ? [{ text, distance: Math.abs(left + width / 2 - event.clientX) }] : [];
  });
  const least = Math.min(...marks.map((mark) => mark.distance));
  const texts = marks.filter((mark) => mark.distance < least + 0.2).map((mark) => mark.text);
  chart.querySelector("output")?.replaceChildren(texts.join(" · "));
}

for (const chart of document.querySelectorAll(".chart")) {
  for (const type of ["pointermove", "pointerdown"]) {
    chart.addEventListener(type, (event) => event instanceof MouseEvent && readOut(chart, event));
  }
}

// `viewbits play` serves this page too, at whatever port it has found free.
const isServed = location.hostname === "127.0.0.1" && location.pathname === "/report.html";
document.getElementById("player")?.setAttribute("href", isServed ? "/" : PLAYER);

const viewer = document.getElementById("viewer");
const sweep = document.getElementById("sweep");
const viewpoint = document.getElementById("viewpoint");
if (viewer && sweep && viewpoint instanceof HTMLInputElement) {
  onInput("#viewpoint", (stop) => show("stop", stop));
  onInput("#split", (percent) => viewer.style.setProperty("--split", `${percent}%`));
  onInput("[name=mode]", (mode) => viewer.setAttribute("data-mode", mode));
  onInput("[name=view]", (view) => show("view", view));
  onInput("[name=frame]", (frame) => show("frame", frame));
  offerSweep(sweep, viewpoint);
  const split = document.getElementById("split");
  if (split instanceof HTMLInputElement && split.parentElement) {
    offerDrag(split.parentElement, split);
  }
}
