import { layoutNamed, readClip } from "./clip.js";
import { CodedMedia } from "./coded.js";
import { Controls } from "./controls.js";
import { StreamDecoder } from "./decoder.js";
import { damaged, Failure } from "./failure.js";
import { RemoteFile } from "./file.js";
import { viewer } from "./geometry.js";
import { PackedFrames } from "./packed.js";
import { Renderer } from "./renderer.js";
import { Steering } from "./steering.js";

/** @import { Layout, Mode, ViewbitsPlayer as Declared } from "../viewbits-player.js" */

/** In percent of the width, as in a scene file. */
const DEFAULT_PARALLAX = 2;
const MAX_STRENGTH = 4;
/** Milliseconds between moves of the time slider, each of which costs a layout and a paint. */
const CONTROLS_PERIOD = 200;
/** @type {Mode[]} */
const MODES = ["normal", "side-by-side", "anaglyph", "depth"];
/** The events of the media that the player passes on. */
const RELAYED = ["play", "pause", "seeking", "seeked", "ended"];

/** @implements {Declared} */
export class ViewbitsPlayer extends HTMLElement {
  static observedAttributes = ["src", "layout", "parallax", "loop", "muted"];

  /** @type {Failure | null} */
  error = null;
  #controls = new Controls(this, (isOn) => this.#steering.followTilt(isOn));
  /** @type {Steering} */
  #steering = new Steering(this.#controls.stage, (isByKey) => this.#move(isByKey));
  #sound = new Audio();
  /** @type {Renderer | undefined} */
  #renderer;
  /** @type {CodedMedia | HTMLVideoElement | undefined} */
  #media;
  /** @type {CodedMedia | PackedFrames | undefined} Nothing while the video is flat. */
  #frames;
  /** @type {HTMLVideoElement | null} */
  #givenVideo = null;
  /** Ends all that the present source has started. */
  #source = new AbortController();
  #opening = Promise.resolve();
  #pixelAspect = 1;
  #strength = 1;
  /** @type {Mode} */
  #mode = "normal";
  #hasPicture = false;
  #isStale = false;
  #isScheduled = false;
  #isDelivering = false;
  #controlsDue = 0;
  /** @type {(() => void)[]} */
  #afterDraw = [];
  #resizes = new ResizeObserver(() => this.#redraw());

  constructor() {
    super();
    const { canvas, flat } = this.#controls;
    flat.crossOrigin = "anonymous";
    // The default would leave the context lost for good.
    canvas.addEventListener("webglcontextlost", (event) => event.preventDefault());
    canvas.addEventListener("webglcontextrestored", () => {
      [this.#renderer, this.#hasPicture] = [new Renderer(canvas), false];
      this.currentTime += 0;
    });
  }

  connectedCallback() {
    this.#resizes.observe(this.#controls.canvas);
    this.load();
  }

  disconnectedCallback() {
    this.#resizes.disconnect();
    this.#steering.followTilt(false);
    this.#source.abort();
  }

  /** @param {string} name */
  attributeChangedCallback(name) {
    if (name === "muted") {
      this.muted = this.hasAttribute(name);
    } else if (name !== "loop") {
      this.load();
    } else if (this.#media) {
      this.#media.loop = this.hasAttribute(name);
    }
  }

  get src() { return this.getAttribute("src") ?? ""; }
  set src(url) { this.setAttribute("src", url); }

  get video() { return this.#givenVideo ?? this.querySelector("video"); }
  set video(element) {
    this.#givenVideo = element;
    this.load();
  }

  get paused() { return this.#media?.paused ?? true; }
  get ended() { return this.#media?.ended ?? false; }
  get duration() { return this.#media?.duration ?? Number.NaN; }

  get currentTime() { return this.#media?.currentTime ?? 0; }
  set currentTime(seconds) {
    if (this.#media) {
      this.#media.currentTime = seconds;
    }
  }

  get volume() { return this.#speaker.volume; }
  set volume(volume) { this.#hear({ volume }); }

  get muted() { return this.#speaker.muted; }
  set muted(muted) { this.#hear({ muted }); }

  get viewpoint() { return { x: this.#steering.x, y: this.#steering.y }; }
  set viewpoint({ x, y }) { this.#steering.moveTo(x, y); }

  get strength() { return this.#strength; }
  set strength(strength) {
    this.#strength = Math.max(0, Math.min(strength || 0, MAX_STRENGTH));
    this.#redraw();
  }

  get mode() { return this.#mode; }
  set mode(mode) {
    this.#mode = MODES.includes(mode) ? mode : "normal";
    this.#redraw();
  }

  /** @returns {void} */
  load() {
    this.#source.abort();
    if (!this.isConnected) {
      return;
    }
    this.#source = new AbortController();
    const { signal } = this.#source;
    [this.#media, this.#frames, this.#hasPicture, this.error] = [undefined, undefined, false, null];
    this.#controls.show("");
    this.#opening = this.#open(signal).catch((error) => this.#fail(error, signal));
  }

  /** @returns {Promise<void>} */
  async play() {
    // Waiting would end the viewer's gesture, without which some browsers start no sound.
    if (!this.#media) {
      await this.#opening;
    }
    if (!this.#media) {
      throw this.error ?? new DOMException("The player has no source.", "NotSupportedError");
    }
    await this.#media.play();
  }

  /** @returns {void} */
  pause() {
    this.#media?.pause();
  }

  /** @returns {Promise<ImageBitmap>} */
  async snapshot() {
    if (!this.#hasPicture) {
      throw new DOMException("The player shows no picture yet.", "InvalidStateError");
    }
    this.#draw(1);
    return createImageBitmap(this.#controls.canvas);
  }

  /** @returns {HTMLMediaElement} */
  get #speaker() {
    return this.#media instanceof HTMLVideoElement ? this.#media : this.#sound;
  }

  /** @param {{volume?: number, muted?: boolean}} setting */
  #hear(setting) {
    for (const element of [this.#speaker, this.#sound, this.#controls.flat]) {
      Object.assign(element, setting);
    }
    this.#schedule();
  }

  /**
   * @param {AbortSignal} signal
   * @returns {Promise<void>}
   */
  async #open(signal) {
    // Attributes and children arrive one at a time.
    await new Promise((resolve) => {
      const isParsing = document.readyState === "loading";
      isParsing ? document.addEventListener("DOMContentLoaded", resolve) : resolve(undefined);
    });
    signal.throwIfAborted();
    this.#controls.arrange({ isFlat: false, hasSound: true });
    const layout = layoutNamed(this.getAttribute("layout"));
    const percent = Number(this.getAttribute("parallax")) || undefined;
    if (layout && (this.video || this.src)) {
      this.#playPacked(this.video, layout, percent ?? DEFAULT_PARALLAX, signal);
    } else if (this.video) {
      throw new Failure("format", 'A video element needs layout="stacked" or "side-by-side".');
    } else if (this.src) {
      this.#controls.update(true);
      const file = new RemoteFile(this.src, signal);
      const clip = await readClip(file);
      signal.throwIfAborted();
      if (clip.layout) {
        const stated = (100 * (clip.cameras(0)[0].parallax ?? 0)) / clip.width;
        return this.#playPacked(null, clip.layout, percent ?? stated, signal);
      }
      await Promise.all(clip.streams.map(StreamDecoder.check));
      signal.throwIfAborted();
      this.#renderer ??= new Renderer(this.#controls.canvas);
      if (clip.hasSound) {
        const mute = () => this.#controls.show("This browser cannot play the sound.");
        this.#sound.addEventListener("error", mute, { signal });
        this.#sound.src = this.src;
      }
      const media = new CodedMedia(clip, file, this.#sound, (error) => this.#fail(error, signal));
      signal.addEventListener("abort", () => media.close());
      this.#pixelAspect = clip.pixelAspect;
      this.#controls.arrange({ isFlat: false, hasSound: clip.hasSound });
      this.#attach(media, media, signal);
    }
  }

  /**
   * @param {HTMLVideoElement | null} given
   * @param {Layout} layout
   * @param {number} percent
   * @param {AbortSignal} signal
   * @returns {void}
   */
  #playPacked(given, layout, percent, signal) {
    this.#renderer ??= new Renderer(this.#controls.canvas);
    const video = given ?? this.#ownVideo(signal);
    const fail = () => {
      const causes = "it is missing or damaged, or this browser lacks its codec";
      this.#fail(new Failure("video", `The video does not play: ${video.error?.message || causes}.`), signal);
    };
    video.addEventListener("error", fail, { signal });
    this.#pixelAspect = 1;
    this.#attach(video, new PackedFrames(video, layout, percent / 100, signal), signal);
    if (video.error) {
      fail();
    }
  }

  /**
   * @param {AbortSignal} signal
   * @returns {HTMLVideoElement} The player's own element, which now loads the source.
   */
  #ownVideo(signal) {
    const { flat } = this.#controls;
    Object.assign(flat, { src: this.src, hidden: false, controls: false, preload: "auto" });
    signal.addEventListener("abort", () => {
      flat.hidden = true;
      flat.removeAttribute("src");
      flat.load();
    });
    return flat;
  }

  /**
   * @param {CodedMedia | HTMLVideoElement} media
   * @param {CodedMedia | PackedFrames | undefined} frames
   * @param {AbortSignal} signal
   * @returns {void}
   */
  #attach(media, frames, signal) {
    [this.#media, this.#frames] = [media, frames];
    media.loop = this.hasAttribute("loop") || (media === this.video && media.loop);
    for (const type of [...RELAYED, "loadeddata", "durationchange", "volumechange"]) {
      media.addEventListener(type, () => this.#schedule(), { signal });
    }
    media.addEventListener("progress", () => this.#scheduleFrame(), { signal });
    for (const type of RELAYED) {
      // A seek has ended only once its picture is drawn.
      const relay = () => this.#tell(type);
      media.addEventListener(type, type === "seeked" ? () => this.#afterDraw.push(relay) : relay, { signal });
    }
    this.#schedule();
    if (this.hasAttribute("autoplay")) {
      // The play button remains, for a browser that refuses.
      media.play().catch(() => {});
    }
  }

  /**
   * Says what went wrong, and goes on with the colour alone if that can play.
   * @param {unknown} error
   * @param {AbortSignal} signal That of the source which failed.
   * @returns {void}
   */
  #fail(error, signal) {
    if (signal.aborted) {
      return;
    }
    const failure = error instanceof Failure ? error : damaged(String(error));
    const { currentTime, paused } = this;
    this.#source.abort();
    this.#source = new AbortController();
    [this.#media, this.#frames, this.#hasPicture, this.error] = [undefined, undefined, false, failure];
    this.#controls.show(failure.message);
    this.#controls.arrange({ isFlat: true, hasSound: false });
    const flat = this.video ?? (failure.code === "missing" ? null : this.#ownVideo(this.#source.signal));
    if (flat) {
      const announce = () => this.#controls.show(`${failure.message} The video plays without depth.`);
      flat.addEventListener("loadeddata", announce, { signal: this.#source.signal });
      // Flat video needs no access to its pixels, so any origin will do.
      this.#controls.flat.crossOrigin = failure.code === "network" ? null : "anonymous";
      flat.controls = true;
      flat.currentTime = currentTime || flat.currentTime;
      this.#attach(flat, undefined, this.#source.signal);
      paused || flat.play().catch(() => {});
    }
    this.#tell("error");
  }

  /** @param {boolean} isByKey */
  #move(isByKey) {
    if (isByKey) {
      const { x, y } = this.#steering;
      const say = (/** @type {number} */ it, /** @type {string[]} */ sides) =>
        `${Math.round(100 * Math.abs(it))}% ${sides[Number(it > 0)]}`;
      const parts = [x && say(x, ["left", "right"]), y && say(y, ["down", "up"])];
      this.#controls.say(parts.filter(Boolean).join(", ") || "Centre");
    }
    this.#redraw();
  }

  #redraw() {
    this.#isStale = true;
    this.#schedule();
  }

  /** Something has happened that the controls may show. */
  #schedule() {
    this.#controlsDue = 0;
    this.#scheduleFrame();
  }

  #scheduleFrame() {
    if (!this.#isScheduled && this.isConnected) {
      this.#isScheduled = true;
      requestAnimationFrame(() => this.#tick());
    }
  }

  /** @returns {Promise<void>} */
  async #tick() {
    const [frames, { signal }] = [this.#frames, this.#source];
    this.#isScheduled = false;
    if (this.#isDelivering) {
      return this.#schedule();
    }
    this.#isDelivering = true;
    try {
      const isNew = await frames?.deliver((instant) => this.#renderer?.load(instant));
      const isFirst = isNew && !this.#hasPicture && !signal.aborted;
      this.#hasPicture ||= Boolean(isFirst);
      // During a seek the textures may hold a frame on the way there.
      if (this.#hasPicture && (isNew || (this.#isStale && !this.#media?.seeking))) {
        this.#isStale = false;
        this.#draw(this.#fittingScale());
      }
      isFirst && this.#tell("loadeddata");
      isNew && this.#tell("timeupdate");
      for (const act of this.#afterDraw.splice(0)) {
        act();
      }
    } catch (error) {
      this.#fail(error, signal);
    }
    this.#isDelivering = false;
    if (performance.now() >= this.#controlsDue) {
      this.#controlsDue = performance.now() + CONTROLS_PERIOD;
      this.#controls.update(frames instanceof CodedMedia && frames.isWaiting);
    }
    if (this.#frames && !this.paused) {
      this.#scheduleFrame();
    }
  }

  /** @returns {number} A screen that shows under half the pixels each way gets only those. */
  #fittingScale() {
    const shown = this.#controls.canvas.clientHeight * devicePixelRatio;
    return shown > 0 && 2 * shown <= (this.#renderer?.size[1] ?? 0) ? 0.5 : 1;
  }

  /** @param {number} scale */
  #draw(scale) {
    const [renderer, strength] = [this.#renderer, this.#strength];
    if (renderer) {
      const eye = viewer(renderer.cameras, strength * this.#steering.x, strength * this.#steering.y);
      const [width, height] = renderer.size;
      this.#controls.shape((this.#pixelAspect * width * (this.#mode === "side-by-side" ? 2 : 1)) / height);
      renderer.draw(eye, this.#mode, strength, scale);
    }
  }

  /** @param {string} type */
  #tell(type) {
    this.dispatchEvent(new Event(type));
  }
}

if (!customElements.get("viewbits-player")) {
  customElements.define("viewbits-player", ViewbitsPlayer);
}
