import { damaged, Failure } from "./failure.js";
import { stretchesFullRange } from "./range.js";

/** @import { RemoteFile } from "./file.js" */
/** @import { Stream } from "./clip.js" */

/** A decoder holds back up to 16 pictures to reorder them, and more if it has threads. */
const MAX_UNANSWERED = 48;
/** A picture's timestamp is its number times this. Its true time is in the clip. */
const TICKS = 10_000;

/** Decodes one stream from any frame on, a few pictures ahead of their use. */
export class StreamDecoder {
  /** @type {VideoFrame[]} Decoded pictures in the order of display, for the owner to take. */
  pictures = [];
  #decoder;
  #stream;
  #file;
  #owner;
  /** The next sample to decode, and the number of the next picture to come out. */
  #sample = 0;
  #expected = 0;
  #firstWanted = 0;
  /** Counts the seeks, so that work for an earlier one can tell. */
  #run = 0;
  #isFeeding = false;

  /**
   * @param {Stream} stream
   * @param {RemoteFile} file
   * @param {{room: () => number, arrive: () => void, fail: (error: unknown) => void}} owner `room`
   *   tells how many more frames it wants.
   */
  constructor(stream, file, owner) {
    this.#stream = stream;
    this.#file = file;
    this.#owner = owner;
    this.#decoder = this.#create();
  }

  /**
   * Notes in a stream how the browser treats it.
   * @param {Stream} stream
   * @returns {Promise<void>} Rejects if the browser cannot decode it.
   */
  static async check(stream) {
    const { config, codecName } = stream;
    if (!("VideoDecoder" in globalThis)) {
      const why = isSecureContext ? "This browser has no WebCodecs." : "WebCodecs needs HTTPS.";
      throw new Failure("webcodecs", why);
    }
    const answer = await VideoDecoder.isConfigSupported(config).catch(() => undefined);
    if (!answer?.supported) {
      throw new Failure("codec", `This browser cannot decode ${codecName} (${config.codec}).`);
    }
    stream.isStretched = Boolean(config.colorSpace?.fullRange) && (await stretchesFullRange(config.codec));
  }

  /**
   * @param {number} frame
   * @returns {number} The last frame up to it at which decoding can start.
   */
  keyFrame(frame) {
    return Math.ceil(this.#stream.order[this.#keySample(frame)] / this.#stream.views.length);
  }

  /**
   * Starts again, so that the first picture is the first of `frame`.
   * @param {number} frame
   * @returns {void}
   */
  seek(frame) {
    this.#drop();
    // The browser may take back a decoder that has been idle.
    if (this.#decoder.state === "closed") {
      this.#decoder = this.#create();
    }
    this.#decoder.reset();
    this.#decoder.configure(this.#stream.config);
    this.#sample = this.#keySample(frame);
    this.#expected = this.#stream.order[this.#sample];
    this.#firstWanted = frame * this.#stream.views.length;
    this.feed();
  }

  /** @returns {boolean} Whether it needs a seek before it gives more. */
  get isReclaimed() {
    return this.#decoder.state === "closed";
  }

  /**
   * Decodes on while the owner has room.
   * @returns {Promise<void>}
   */
  async feed() {
    if (this.#isFeeding) {
      return;
    }
    this.#isFeeding = true;
    const run = this.#run;
    const { offsets, sizes, isKey, order } = this.#stream;
    try {
      while (this.#sample < sizes.length && this.#isHungry()) {
        const sample = this.#sample;
        const data = await this.#file.read(offsets[sample], sizes[sample]);
        if (run !== this.#run || this.isReclaimed) {
          return;
        }
        const type = isKey[sample] ? "key" : "delta";
        this.#decode(new EncodedVideoChunk({ type, timestamp: order[sample] * TICKS, data }));
        if (++this.#sample === sizes.length) {
          // A seek ends the wait, and the decoder reports its own errors.
          this.#decoder.flush().then(() => this.#finish(run), () => {});
        }
      }
    } catch (error) {
      if (run === this.#run) {
        this.#owner.fail(error);
      }
    } finally {
      this.#isFeeding &&= run !== this.#run;
    }
  }

  /** @returns {void} */
  close() {
    this.#drop();
    if (this.#decoder.state !== "closed") {
      this.#decoder.close();
    }
  }

  /** @returns {VideoDecoder} */
  #create() {
    const decoder = new VideoDecoder({
      output: (picture) => this.#receive(picture),
      error: (error) => error.name === "QuotaExceededError" || this.#owner.fail(this.#blame(error)),
    });
    decoder.addEventListener("dequeue", () => this.feed());
    return decoder;
  }

  /**
   * @param {number} frame
   * @returns {number}
   */
  #keySample(frame) {
    const { isKey, order, views } = this.#stream;
    const first = frame * views.length;
    return Math.max(0, isKey.findLastIndex((is, sample) => is && order[sample] <= first));
  }

  /** @returns {boolean} */
  #isHungry() {
    const held = this.pictures.length + this.#decoder.decodeQueueSize;
    const hasRoom = held < this.#owner.room() * this.#stream.views.length;
    const isKeepingUp = this.#sample - this.#expected < MAX_UNANSWERED;
    return this.#decoder.state === "configured" && hasRoom && isKeepingUp;
  }

  /**
   * @param {EncodedVideoChunk} chunk
   * @returns {void}
   */
  #decode(chunk) {
    try {
      this.#decoder.decode(chunk);
    } catch (error) {
      throw this.#blame(error);
    }
  }

  /**
   * @param {unknown} error
   * @returns {Failure}
   */
  #blame(error) {
    const { kind, codecName } = this.#stream;
    return error instanceof DOMException && error.name === "NotSupportedError"
      ? new Failure("codec", `This browser cannot decode the ${kind}'s ${codecName}.`)
      : damaged(`its ${kind} does not decode (${error})`);
  }

  /**
   * @param {VideoFrame} picture
   * @returns {void}
   */
  #receive(picture) {
    const number = Math.round(picture.timestamp / TICKS);
    if (number < this.#firstWanted) {
      picture.close();
      this.#expected = number + 1;
    } else if (number === Math.max(this.#expected, this.#firstWanted)) {
      this.pictures.push(picture);
      this.#expected = number + 1;
      this.#owner.arrive();
    } else {
      // To go on would pair colour with the wrong depth.
      picture.close();
      this.#owner.fail(damaged(`its ${this.#stream.kind} lacks a picture`));
    }
    this.feed();
  }

  /**
   * @param {number} run
   * @returns {void}
   */
  #finish(run) {
    if (run === this.#run && this.#expected < this.#stream.sizes.length) {
      this.#owner.fail(damaged(`its ${this.#stream.kind} lacks a picture`));
    }
  }

  /** @returns {void} */
  #drop() {
    this.#run++;
    this.#isFeeding = false;
    for (const picture of this.pictures.splice(0)) {
      picture.close();
    }
  }
}
