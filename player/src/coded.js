import { Clock } from "./clock.js";
import { StreamDecoder } from "./decoder.js";

/** @import { Clip, Stream } from "./clip.js" */
/** @import { RemoteFile } from "./file.js" */
/** @import { Instant, Picture } from "./renderer.js" */

/** @typedef {{frame: number, pictures: VideoFrame[][]}} Decoded One frame of every stream. */

/** So many frames are decoded before their time. A hardware decoder lends only a few pictures. */
const FRAMES_AHEAD = 4;
/** The clock waits for pictures that are so many seconds late. */
const PATIENCE = 0.04;
/** After a seek, so many earlier frames steady the depth, as they would have in playing. */
const RUN_UP = 6;
/**
 * The formats that are read as samples, which no browser's colour conversion has then touched.
 * Colour in any other is likely on the graphics card already.
 * @type {Record<string, string[]>}
 */
const PLANAR = { texture: ["I420"], depth: ["I420", "I422", "I444", "NV12"] };

/**
 * Plays colour and depth from separate streams. A frame leaves only with all its pictures, so they
 * cannot drift apart. Its members and events are those of a media element.
 */
export class CodedMedia extends EventTarget {
  paused = true;
  seeking = false;
  loop = false;
  #clip;
  #clock;
  #sound;
  #decoders;
  /** @type {Decoded[]} */
  #ready = [];
  /** The next frame to come from the decoders, and the last that was handed over. */
  #next = 0;
  #shown = -1;
  #seeks = 0;
  /** @type {Record<string, Uint8Array<ArrayBuffer>>} Room for the samples of each kind and view. */
  #samples = {};

  /**
   * @param {Clip} clip
   * @param {RemoteFile} file
   * @param {HTMLMediaElement} sound An element that has the clip as its source, if that has sound.
   * @param {(error: unknown) => void} fail
   */
  constructor(clip, file, sound, fail) {
    super();
    this.#clip = clip;
    this.#sound = sound;
    this.#clock = new Clock(clip.hasSound ? sound : undefined);
    const room = () => FRAMES_AHEAD - this.#ready.length;
    const owner = { room, arrive: () => this.#gather(), fail };
    this.#decoders = clip.streams.map((stream) => new StreamDecoder(stream, file, owner));
    this.currentTime = 0;
  }

  /** @returns {number} */
  get duration() {
    return this.#clip.times[this.#clip.frames];
  }

  /** @returns {boolean} */
  get ended() {
    return this.currentTime >= this.duration;
  }

  /** @returns {boolean} Whether it should play, and has no pictures to. */
  get isWaiting() {
    return this.seeking || (!this.paused && !this.#clock.isRunning);
  }

  /** @returns {number} */
  get currentTime() {
    return Math.min(this.#clock.seconds, this.duration);
  }

  /** @param {number} seconds */
  set currentTime(seconds) {
    this.#clock.seconds = Math.max(0, Math.min(seconds || 0, this.duration));
    const frame = this.#dueFrame();
    this.#drop();
    this.seeking = true;
    this.#shown = -1;
    this.#next = Math.max(frame - RUN_UP, ...this.#decoders.map((it) => it.keyFrame(frame)));
    for (const decoder of this.#decoders) {
      decoder.seek(this.#next);
    }
    this.#tell("seeking");
  }

  /** @returns {Promise<void>} */
  async play() {
    if (this.ended || this.#decoders.some((decoder) => decoder.isReclaimed)) {
      this.currentTime = this.ended ? 0 : this.currentTime;
    }
    if (this.paused) {
      this.paused = false;
      this.#tell("play");
      // Sound may start only on the viewer's gesture, so it starts now even if it must then wait.
      const started = this.#start();
      this.#pace();
      await started;
    }
  }

  /** @returns {void} */
  pause() {
    this.#clock.stop();
    if (!this.paused) {
      this.paused = true;
      this.#tell("pause");
    }
  }

  /**
   * Hands `load` the instants that are due, and moves the clock on.
   * @param {(instant: Instant) => void} load
   * @returns {Promise<boolean>} Whether there is a new one to draw.
   */
  async deliver(load) {
    const seeks = this.#seeks;
    let isNew = false;
    this.#skipLate();
    while (!isNew && this.#ready[0]?.frame <= this.#dueFrame()) {
      const [decoded] = this.#ready.splice(0, 1);
      try {
        const instant = await this.#instant(decoded);
        if (seeks !== this.#seeks) {
          return false;
        }
        load(instant);
      } finally {
        this.#close(decoded);
      }
      this.#shown = decoded.frame;
      isNew = !this.seeking || decoded.frame >= this.#dueFrame();
    }
    if (isNew && this.seeking) {
      this.seeking = false;
      this.#tell("seeked");
    }
    this.#gather();
    return isNew;
  }

  /** @returns {void} */
  close() {
    this.#clock.stop();
    this.paused = true;
    this.#drop();
    for (const decoder of this.#decoders) {
      decoder.close();
    }
    this.#sound.removeAttribute("src");
    this.#sound.load();
  }

  /** @returns {Promise<void>} */
  #start() {
    return this.#clock.start().catch((error) => {
      this.pause();
      throw error;
    });
  }

  /** Stops the clock while pictures are late, starts it when they are ahead, and ends the clip. */
  #pace() {
    const { times, frames } = this.#clip;
    const lead = times[this.#next] - this.currentTime;
    if (this.paused) {
      return;
    }
    if (this.seeking || (this.#next < frames && lead < -PATIENCE)) {
      this.#clock.stop();
    } else if (this.ended && this.#shown === frames - 1) {
      if (this.loop) {
        this.currentTime = 0;
      } else {
        this.pause();
        this.#tell("ended");
      }
    } else if (!this.#clock.isRunning && (this.#next === frames || this.#isFull())) {
      // The pause that follows a refusal tells the viewer.
      this.#start().catch(() => {});
    }
  }

  /** @returns {boolean} */
  #isFull() {
    return this.#ready.length >= FRAMES_AHEAD;
  }

  /** Joins the pictures that have arrived into frames, and asks for more. */
  #gather() {
    const counts = this.#clip.streams.map((stream) => stream.views.length);
    const before = this.#next;
    while (this.#decoders.every((decoder, index) => decoder.pictures.length >= counts[index])) {
      const pictures = this.#decoders.map((it, index) => it.pictures.splice(0, counts[index]));
      this.#ready.push({ frame: this.#next++, pictures });
    }
    this.#skipLate();
    this.#pace();
    for (const decoder of this.#decoders) {
      decoder.feed();
    }
    if (this.#next > before) {
      this.#tell("progress");
    }
  }

  #skipLate() {
    while (!this.seeking && this.#ready[1]?.frame <= this.#dueFrame()) {
      this.#close(this.#ready.splice(0, 1)[0]);
    }
  }

  /** @returns {number} */
  #dueFrame() {
    // A time that was rounded on its way here still means its frame.
    const seconds = this.currentTime + 1e-4;
    let [low, high] = [0, this.#clip.frames - 1];
    while (low < high) {
      const middle = Math.ceil((low + high) / 2);
      [low, high] = this.#clip.times[middle] <= seconds ? [middle, high] : [low, middle - 1];
    }
    return low;
  }

  /**
   * @param {Decoded} decoded
   * @returns {Promise<Instant>}
   */
  async #instant({ frame, pictures }) {
    const { width, height, streams } = this.#clip;
    const cameras = this.#clip.cameras(frame);
    /** @type {(kind: string, view: number) => Promise<Picture>} */
    const find = (kind, view) => {
      const index = streams.findIndex((it) => it.kind === kind && it.views.includes(view));
      return this.#picture(pictures[index][streams[index].views.indexOf(view)], streams[index], view);
    };
    const views = cameras.map(async (_, view) => {
      const [colour, depth] = await Promise.all([find("texture", view), find("depth", view)]);
      return { colour, depth };
    });
    const follows = this.#shown >= 0 && frame - this.#shown <= RUN_UP;
    return { width, height, cameras, views: await Promise.all(views), follows };
  }

  /**
   * @param {VideoFrame} frame
   * @param {Stream} stream
   * @param {number} view
   * @returns {Promise<Picture>}
   */
  async #picture(frame, { kind, isStretched }, view) {
    const { width, height } = frame.visibleRect ?? this.#clip;
    if (!PLANAR[kind].includes(frame.format ?? "")) {
      return { pixels: frame, width, height, isStretched };
    }
    const [key, size] = [`${kind} ${view}`, frame.allocationSize()];
    const room = this.#samples[key]?.length === size ? this.#samples[key] : new Uint8Array(size);
    this.#samples[key] = room;
    const planes = await frame.copyTo(room);
    const pixels = planes.map(({ offset, stride }) => ({ samples: room.subarray(offset), stride }));
    return { pixels, width, height, matrix: kind === "texture" ? this.#clip.matrix : undefined };
  }

  /** @param {Decoded} decoded */
  #close({ pictures }) {
    for (const picture of pictures.flat()) {
      picture.close();
    }
  }

  #drop() {
    this.#seeks++;
    for (const decoded of this.#ready.splice(0)) {
      this.#close(decoded);
    }
  }

  /** @param {string} type */
  #tell(type) {
    this.dispatchEvent(new Event(type));
  }
}
