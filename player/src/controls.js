/** @import { ViewbitsPlayer } from "../viewbits-player.js" */

const STYLE = `
:host { display: block; color: #fff; background: #000; font: 14px/1.3 system-ui, sans-serif; color-scheme: dark; }
:host([hidden]), [hidden], ::slotted(:not(video)) { display: none !important; }
#frame { display: flex; flex-direction: column; height: 100%; max-height: inherit; background: #000; }
#frame.filling { position: fixed; inset: 0; z-index: 2147483647; max-height: none; }
#screen { position: relative; flex: auto; min-height: 0; width: 100%; aspect-ratio: var(--aspect, 16 / 9); overflow: hidden; container-type: size; }
#stage, canvas, ::slotted(video), video { position: absolute; inset: 0; width: 100%; height: 100%; }
#stage { background: #000; touch-action: pan-y pinch-zoom; outline-offset: -3px; }
:is(:fullscreen, .filling) #stage { touch-action: none; }
canvas { margin: auto; width: min(100cqw, 100cqh * var(--aspect, 16 / 9)); height: min(100cqh, 100cqw / (var(--aspect, 16 / 9))); }
#message { margin: 0; padding: 8px 12px; background: #5a2b00; overflow-wrap: anywhere; }
#message:empty { padding: 0; }
#waiting { position: absolute; top: 8px; left: 8px; padding: 2px 8px; border-radius: 4px; background: #000b; animation: late 0.4s step-end; }
@keyframes late { from { opacity: 0; } }
#bar { display: flex; flex-wrap: wrap; align-items: center; gap: 0 6px; padding: 2px 8px; background: #14181d; }
#seek { flex: 1 1 100px; }
#time { font-variant-numeric: tabular-nums; }
label { display: flex; align-items: center; gap: 6px; }
input { width: 64px; height: 36px; margin: 0; accent-color: #56b4e9; }
button, select { height: 36px; padding: 0 6px; border: 0; border-radius: 6px; background: #14181d; color: inherit; font: inherit; cursor: pointer; }
button:hover, select:hover, [aria-pressed="true"] { background: #2f3a46; }
svg { display: block; width: 24px; height: 24px; fill: currentColor; }
:focus-visible { outline: 3px solid #e69f00; }
#spoken { position: absolute; width: 1px; height: 1px; overflow: hidden; clip-path: inset(50%); }
@media (pointer: coarse) { button, select, input { min-width: 44px; height: 44px; } }`;

const ICONS = {
  Play: "M7 4l13 8-13 8z",
  Pause: "M6 4h4v16H6zm8 0h4v16h-4z",
  Mute: "M3 9h4l6-5v16l-6-5H3zm13-2a6 6 0 0 1 0 10z",
  Unmute: "M3 9h4l6-5v16l-6-5H3zm12 2h7v2h-7z",
  "Full screen": "M4 4h6v2H6v4H4zm10 0h6v6h-2V6h-4zM4 14h2v4h4v2H4zm14 0h2v6h-6v-2h4z",
  "Leave full screen": "M8 4h2v6H4V8h4zm6 0h2v4h4v2h-6zM4 14h6v6H8v-4H4zm10 0h6v2h-4v4h-2z",
};
const ICON = '<svg viewBox="0 0 24 24" aria-hidden="true"><path/></svg>';

const MARKUP = `
<div id="frame" role="group" aria-label="Video player">
  <div id="screen">
    <slot></slot>
    <video id="flat" playsinline hidden></video>
    <div id="stage" tabindex="0" role="application" aria-roledescription="video with depth"
      aria-label="Picture. Arrow keys move the viewpoint, Home centres it, and Space plays.">
      <canvas aria-hidden="true"></canvas>
      <span id="waiting" hidden>Loading…</span>
    </div>
  </div>
  <p id="message" role="alert"></p>
  <span id="spoken" role="status"></span>
  <div id="bar" part="controls">
    <button id="play">${ICON}</button>
    <input id="seek" type="range" min="0" max="0" step="any" value="0" aria-label="Time">
    <span id="time" aria-hidden="true"></span>
    <button id="mute">${ICON}</button>
    <input id="volume" type="range" min="0" max="1" step="0.05" aria-label="Volume">
    <label>Parallax <input id="strength" type="range" min="0" max="4" step="0.1"></label>
    <select id="mode" aria-label="Show">
      <option value="normal">Picture</option>
      <option value="side-by-side">Side by side</option>
      <option value="anaglyph">Red and cyan</option>
      <option value="depth">Depth</option>
    </select>
    <button id="tilt" aria-pressed="false" hidden>Tilt</button>
    <button id="full">${ICON}</button>
  </div>
</div>`;

/**
 * @param {number} seconds
 * @returns {string}
 */
function clockTime(seconds) {
  const whole = Number.isFinite(seconds) ? Math.floor(seconds) : 0;
  return `${Math.floor(whole / 60)}:${String(whole % 60).padStart(2, "0")}`;
}

/**
 * Sets an attribute only if it differs, which spares the browser and the screen reader.
 * @param {Element | null} element
 * @param {string} name
 * @param {string} value
 * @returns {void}
 */
function keep(element, name, value) {
  if (element?.getAttribute(name) !== value) {
    element?.setAttribute(name, value);
  }
}

/** What the player shows, and its buttons. They use only the element's public members. */
export class Controls {
  #player;
  #root;

  /**
   * @param {ViewbitsPlayer} player
   * @param {(isOn: boolean) => Promise<boolean>} followTilt
   */
  constructor(player, followTilt) {
    this.#player = player;
    this.#root = player.attachShadow({ mode: "open" });
    this.#root.innerHTML = MARKUP;
    const style = new CSSStyleSheet();
    style.replaceSync(STYLE);
    this.#root.adoptedStyleSheets = [style];
    this.stage = this.#part("stage");
    this.canvas = /** @type {HTMLCanvasElement} */ (this.#root.querySelector("canvas"));
    this.flat = /** @type {HTMLVideoElement} */ (this.#part("flat"));

    /** @type {Record<string, () => unknown>} */
    const buttons = {
      play: () => (player.paused ? player.play().catch(() => {}) : player.pause()),
      mute: () => Object.assign(player, { muted: !player.muted }),
      full: () => this.#toggleFullScreen(),
      tilt: async () => {
        const isOn = await followTilt(this.#part("tilt").getAttribute("aria-pressed") !== "true");
        keep(this.#part("tilt"), "aria-pressed", String(isOn));
      },
    };
    for (const [id, act] of Object.entries(buttons)) {
      this.#part(id).addEventListener("click", act);
    }
    const properties = { seek: "currentTime", volume: "volume", strength: "strength", mode: "mode" };
    for (const [id, property] of Object.entries(properties)) {
      this.#part(id).addEventListener("input", () => {
        const { value } = this.#input(id);
        Object.assign(player, { [property]: id === "mode" ? value : Number(value) });
      });
    }
    /** @type {Record<string, () => unknown>} */
    const keys = { " ": buttons.play, k: buttons.play, m: buttons.mute, f: buttons.full };
    this.stage.addEventListener("keydown", (event) => {
      if (event.key in keys && !event.altKey && !event.ctrlKey && !event.metaKey) {
        event.preventDefault();
        keys[event.key]();
      }
    });
    this.stage.addEventListener("click", buttons.play);
    this.#part("frame").addEventListener("fullscreenchange", () => this.update(false));
    this.#part("tilt").hidden = !matchMedia("(pointer: coarse)").matches;
  }

  /**
   * Brings the controls up to date with the player.
   * @param {boolean} isWaiting
   * @returns {void}
   */
  update(isWaiting) {
    const { paused, muted, volume, strength, mode, currentTime, duration } = this.#player;
    const isFull = this.#part("frame").matches(":fullscreen, .filling");
    this.#label("play", paused ? "Play" : "Pause");
    this.#label("mute", muted ? "Unmute" : "Mute");
    this.#label("full", isFull ? "Leave full screen" : "Full screen");
    keep(this.#part("seek"), "max", String(Number.isFinite(duration) ? duration : 0));
    for (const [id, value] of Object.entries({ seek: currentTime, volume, strength, mode })) {
      if (this.#input(id).value !== String(value)) {
        this.#input(id).value = String(value);
      }
    }
    const times = [currentTime, duration].map(clockTime);
    if (this.#part("time").textContent !== times.join(" / ")) {
      this.#part("time").textContent = times.join(" / ");
      keep(this.#part("seek"), "aria-valuetext", times.join(" of "));
    }
    this.#part("waiting").toggleAttribute("hidden", !isWaiting);
  }

  /**
   * @param {{isFlat: boolean, hasSound: boolean}} kind What is playing.
   * @returns {void}
   */
  arrange({ isFlat, hasSound }) {
    const hidden = { stage: isFlat, bar: isFlat, mute: !hasSound, volume: !hasSound };
    for (const [id, isHidden] of Object.entries(hidden)) {
      this.#part(id).hidden = isHidden;
    }
  }

  /** @param {number} aspect The picture's width over its height. */
  shape(aspect) {
    this.#part("screen").style.setProperty("--aspect", String(aspect));
  }

  /** @param {string} message For all to see, or nothing. */
  show(message) {
    this.#part("message").textContent = message;
  }

  /** @param {string} message For a screen reader. */
  say(message) {
    this.#part("spoken").textContent = message;
  }

  /** @returns {Promise<void>} */
  async #toggleFullScreen() {
    const frame = this.#part("frame");
    if (frame.matches(":fullscreen")) {
      await document.exitFullscreen();
    } else if (document.fullscreenEnabled) {
      await frame.requestFullscreen().catch(() => this.say("The browser refuses full screen."));
    } else {
      // An iPhone has full screen only for video elements.
      frame.classList.toggle("filling");
    }
    this.update(false);
  }

  /**
   * @param {string} id
   * @param {keyof ICONS} name
   * @returns {void}
   */
  #label(id, name) {
    keep(this.#part(id), "aria-label", name);
    keep(this.#part(id), "title", name);
    keep(this.#part(id).querySelector("path"), "d", ICONS[name]);
  }

  /**
   * @param {string} id
   * @returns {HTMLElement}
   */
  #part(id) {
    return /** @type {HTMLElement} */ (this.#root.getElementById(id));
  }

  /**
   * @param {string} id
   * @returns {HTMLInputElement}
   */
  #input(id) {
    return /** @type {HTMLInputElement} */ (this.#part(id));
  }
}
