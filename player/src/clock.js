/** The time of a playing clip. It follows the sound where there is some, so the two cannot drift. */
export class Clock {
  #seconds = 0;
  /** @type {number | undefined} When `#seconds` was true, while the clock runs. */
  #since;
  #sound;

  /** @param {HTMLMediaElement | undefined} sound */
  constructor(sound) {
    this.#sound = sound;
  }

  /** @returns {number} */
  get seconds() {
    if (this.#since !== undefined) {
      const now = performance.now();
      this.#seconds = this.#soundToFollow()?.currentTime ?? this.#seconds + (now - this.#since) / 1000;
      this.#since = now;
    }
    return this.#seconds;
  }

  /** @param {number} seconds */
  set seconds(seconds) {
    this.stop();
    this.#seconds = seconds;
    if (this.#sound) {
      this.#sound.currentTime = seconds;
    }
  }

  /** @returns {boolean} */
  get isRunning() {
    return this.#since !== undefined;
  }

  /** @returns {Promise<void>} Rejects if the browser forbids the sound to start. */
  async start() {
    this.#since ??= performance.now();
    await this.#soundToFollow()
      ?.play()
      .catch((error) => {
        // A pause interrupts the start, and sound that cannot be decoded is left out.
        if (error.name === "NotAllowedError") {
          throw error;
        }
      });
  }

  /** @returns {void} */
  stop() {
    this.#seconds = this.seconds;
    this.#since = undefined;
    this.#sound?.pause();
  }

  /** @returns {HTMLMediaElement | undefined} The sound may fail, or end before the pictures do. */
  #soundToFollow() {
    const sound = this.#sound;
    return sound && !sound.error && (sound.seeking || !sound.ended) ? sound : undefined;
  }
}
